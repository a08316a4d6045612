apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: nightvar-worker
spec:
  scaleTargetRef: {name: nightvar-worker}
  minReplicaCount: 0
  maxReplicaCount: 32
  pollingInterval: 15
  cooldownPeriod: 300
  triggers:
    # While work waits, the queue holds two messages for each worker process: four for each pod.
    # A target of two therefore doubles the pods until the backlog is gone.
    - type: redis
      metadata:
        listName: nightvar.compute
        listLength: "2"
      authenticationRef: {name: nightvar-redis}
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: nightvar-redis
spec:
  secretTargetRef:
    - {parameter: address, name: nightvar, key: REDIS_ADDRESS}
    - {parameter: password, name: nightvar, key: REDIS_PASSWORD}
