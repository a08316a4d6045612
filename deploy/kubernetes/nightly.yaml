apiVersion: batch/v1
kind: CronJob
metadata:
  name: nightvar-nightly
spec:
  schedule: "0 22 * * 1-5"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 14400
  jobTemplate:
    spec:
      # A second try reuses every chunk of the first.
      backoffLimit: 2
      activeDeadlineSeconds: 30600
      podFailurePolicy:
        rules:
          # Bad input, a partial run and a failed verdict would only repeat.
          - action: FailJob
            onExitCodes: {operator: In, values: [2, 3, 4]}
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: {runAsNonRoot: true, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
          containers:
            - name: run
              image: nightvar
              args: [run, /study/study.toml, --out, /study/report, --json]
              envFrom: [{secretRef: {name: nightvar}}]
              resources:
                requests: {cpu: 500m, memory: 2Gi}
              securityContext:
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
              volumeMounts: [{name: study, mountPath: /study}]
          volumes:
            - name: study
              persistentVolumeClaim: {claimName: nightvar-study}
---
# Holds study.toml, the data that it names, and the report.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: nightvar-study
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 10Gi}
