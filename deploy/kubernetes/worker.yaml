apiVersion: apps/v1
kind: Deployment
metadata:
  name: nightvar-worker
spec:
  # No replicas: autoscaling.yaml sets them.
  selector:
    matchLabels: {app: nightvar-worker}
  template:
    metadata:
      labels: {app: nightvar-worker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 120
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: worker
          image: nightvar
          args: [worker, --jobs, "2", --log-json, --alive-file, /tmp/alive]
          envFrom: [{secretRef: {name: nightvar}}]
          resources:
            requests: {cpu: "2", memory: 1Gi}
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
