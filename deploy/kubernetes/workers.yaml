apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  replicas: 2
  selector:
    matchLabels: &labels {app.kubernetes.io/name: minorant, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      shareProcessNamespace: true  # so that programs whose parent was killed are reaped
      terminationGracePeriodSeconds: 60  # to finish the open requests
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: minorant
          args: [worker]
          env:
            - {name: MINORANT_MASTER, value: "master:50051"}
            - {name: MINORANT_TLS_CA, value: /secrets/master.pem}
            - {name: MINORANT_TOKEN_FILE, value: /secrets/token}
          resources:
            requests: {cpu: "4", memory: 4Gi}
            limits: {cpu: "4"}  # the worker starts as many processes
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /secrets, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: secrets, secret: {secretName: minorant-pool, defaultMode: 0440}}
        - {name: tmp, emptyDir: {}}
