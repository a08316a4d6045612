apiVersion: apps/v1
kind: Deployment
metadata:
  name: nightvar-flower
spec:
  replicas: 1
  selector:
    matchLabels: {app: nightvar-flower}
  template:
    metadata:
      labels: {app: nightvar-flower}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: flower
          image: nightvar
          args: [flower, --address, 0.0.0.0, --port, "5555", --log-json]
          env:
            - name: NIGHTVAR_BROKER
              valueFrom: {secretKeyRef: {name: nightvar, key: NIGHTVAR_BROKER}}
            - name: NIGHTVAR_FLOWER_LOGIN
              valueFrom: {secretKeyRef: {name: nightvar, key: NIGHTVAR_FLOWER_LOGIN}}
          ports: [{name: http, containerPort: 5555}]
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          readinessProbe:
            httpGet: {path: /healthcheck, port: http}
          livenessProbe:
            httpGet: {path: /healthcheck, port: http}
            initialDelaySeconds: 30
---
apiVersion: v1
kind: Service
metadata:
  name: nightvar-flower
spec:
  selector: {app: nightvar-flower}
  ports: [{name: http, port: 5555, targetPort: http}]
