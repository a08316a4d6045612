apiVersion: apps/v1
kind: Deployment
metadata:
  name: nightvar-reducer
spec:
  replicas: 2
  selector:
    matchLabels: {app: nightvar-reducer}
  template:
    metadata:
      labels: {app: nightvar-reducer}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 120
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      initContainers:
        - name: migrate
          image: nightvar
          args: [migrate]
          envFrom: [{secretRef: {name: nightvar}}]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      containers:
        - name: reducer
          image: nightvar
          args: [reducer, --jobs, "2", --log-json, --alive-file, /tmp/alive]
          envFrom: [{secretRef: {name: nightvar}}]
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          startupProbe:
            exec: {command: [test, -e, /tmp/alive]}
            periodSeconds: 5
            failureThreshold: 60
          readinessProbe:
            exec: {command: [sh, -c, "find /tmp/alive -mmin -1 | grep -q ."]}
          # Long enough to sit out a restart of the database or the broker.
          livenessProbe:
            exec: {command: [sh, -c, "find /tmp/alive -mmin -15 | grep -q ."]}
            periodSeconds: 60
