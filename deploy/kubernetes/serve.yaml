apiVersion: apps/v1
kind: Deployment
metadata:
  name: nightvar-serve
spec:
  replicas: 1
  selector:
    matchLabels: {app: nightvar-serve}
  template:
    metadata:
      labels: {app: nightvar-serve}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: serve
          image: nightvar
          # Add an --allow-host for the name of your ingress.
          args: [serve, --address, 0.0.0.0, --port, "8350", --allow-host, nightvar-serve, --log-json]
          env:
            - name: NIGHTVAR_DB
              valueFrom: {secretKeyRef: {name: nightvar, key: NIGHTVAR_DB}}
            - name: NIGHTVAR_SERVE_LOGIN
              valueFrom: {secretKeyRef: {name: nightvar, key: NIGHTVAR_SERVE_LOGIN}}
          ports: [{name: http, containerPort: 8350}]
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {memory: 2Gi}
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
  name: nightvar-serve
spec:
  selector: {app: nightvar-serve}
  ports: [{name: http, port: 8350, targetPort: http}]
