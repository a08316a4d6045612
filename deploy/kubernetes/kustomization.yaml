# Needs PostgreSQL, Redis, KEDA, and the secret of secret.example.yaml. Then: kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [worker.yaml, reducer.yaml, flower.yaml, serve.yaml, autoscaling.yaml, nightly.yaml]
images:
  - name: nightvar
    newName: registry.example.com/nightvar
    newTag: 0.1.0
