# Three shards, each with a volume of its own. For Kubernetes 1.28 or later, which labels a pod with its ordinal.
# Set the image, the broker and the series, and make the Secret that holds the token: docs/reference/deployment.md has the steps.
apiVersion: v1
kind: ConfigMap
metadata: {name: streamd}
data:
  streamd.yaml: |
    mqtt: {host: mosquitto}
    http: {host: 0.0.0.0, token_env: STREAMD_TOKEN}
    state_dir: /var/lib/streamd
    series:
      feeders:
        topic: grid/+
---
apiVersion: v1
kind: Service
metadata:
  name: streamd
  labels: {app.kubernetes.io/name: streamd}
spec:
  clusterIP: None                   # each shard serves other series: address a pod, as streamd-0.streamd
  publishNotReadyAddresses: true    # a shard that has lost its broker must still be scraped
  selector: {app.kubernetes.io/name: streamd}
  ports:
    - {name: http, port: 9877, targetPort: http}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: streamd}
spec:
  serviceName: streamd
  replicas: 3                       # the same as N in --shard I/N below
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: streamd}
  template:
    metadata:
      labels: {app.kubernetes.io/name: streamd}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: kernels             # numba uses only a cache that it can write
          image: &image streamd:0.2.0
          command: [cp, -R, /var/cache/streamd/., /kernels]
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: kernels, mountPath: /kernels}
      containers:
        - name: streamd
          image: *image
          args: [run, /etc/streamd/streamd.yaml, --shard, $(ORDINAL)/3]
          env:
            - name: ORDINAL
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['apps.kubernetes.io/pod-index']
            - name: STREAMD_TOKEN
              valueFrom:
                secretKeyRef: {name: streamd, key: token}
          ports:
            - {name: http, containerPort: 9877}
          # `streamd health` finds out whether TLS is on, which httpGet would have to be told.
          # Liveness is patient: /healthz also fails on a full disk, which a restart does not mend.
          startupProbe:
            exec: {command: [streamd, health]}
            timeoutSeconds: 10
            failureThreshold: 60
          livenessProbe:
            exec: {command: [streamd, health]}
            timeoutSeconds: 10
            failureThreshold: 30
          readinessProbe:
            exec: {command: [streamd, health, --ready]}
            timeoutSeconds: 10
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext: *confined
          volumeMounts:
            - {name: config, mountPath: /etc/streamd, readOnly: true}
            - {name: state, mountPath: /var/lib/streamd}
            - {name: kernels, mountPath: /var/cache/streamd}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: streamd}}
        - {name: kernels, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
