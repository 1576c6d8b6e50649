apiVersion: v1
kind: Service
metadata:
  name: master
spec:
  selector: {app.kubernetes.io/name: minorant, app.kubernetes.io/component: master}
  ports:
    - {name: grpc, port: 50051}
    - {name: https, port: 8080}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: master
spec:
  serviceName: master
  replicas: 1  # the store is SQLite, with one writer
  selector:
    matchLabels: &labels {app.kubernetes.io/name: minorant, app.kubernetes.io/component: master}
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      shareProcessNamespace: true  # so that processes whose parent was killed are reaped
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: master
          image: minorant
          args: [master, --listen, "0.0.0.0:50051", --http, "0.0.0.0:8080",
                 --tls-cert, /secrets/tls.crt, --tls-key, /secrets/tls.key]
          env:
            - {name: MINORANT_STATE, value: /state/minorant}
            # Each job is a process: allow a core and this much memory for each that may run.
            - {name: MINORANT_MAX_RUNNING, value: "2"}
            - {name: MINORANT_JOB_MEMORY, value: 3G}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: https, containerPort: 8080}
          # Kubernetes' own gRPC probe does not speak TLS.
          readinessProbe:
            exec: &health
              command: [minorant, health, --master, "localhost:50051", --tls-ca, /secrets/tls.crt]
            timeoutSeconds: 10
          livenessProbe:
            exec: *health
            periodSeconds: 30
            timeoutSeconds: 10
            failureThreshold: 10  # a restart sends every job back to its last checkpoint
          resources:
            requests: {cpu: "2", memory: 7Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /state}
            - {name: secrets, mountPath: /secrets, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: secrets, secret: {secretName: minorant-tls, defaultMode: 0440}}
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
