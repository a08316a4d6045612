# Create this from your own secret store. It is not part of the kustomization.
apiVersion: v1
kind: Secret
metadata:
  name: nightvar
stringData:
  NIGHTVAR_DB: postgresql://nightvar:CHANGE-ME@postgres:5432/nightvar
  NIGHTVAR_BROKER: redis://:CHANGE-ME@redis:6379/0
  NIGHTVAR_FLOWER_LOGIN: risk:CHANGE-ME
  NIGHTVAR_SERVE_LOGIN: risk:CHANGE-ME
  # The same Redis, as KEDA wants it.
  REDIS_ADDRESS: redis:6379
  REDIS_PASSWORD: CHANGE-ME
