# ../deployment.yaml explains what the two have in common.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: dynnorm-cameras
spec:
  # As many as files.yaml has files.
  replicas: 2
  serviceName: dynnorm-cameras
  # A pod whose file has a mistake must not keep the next from starting.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: dynnorm-cameras
  template:
    metadata:
      labels:
        app.kubernetes.io/name: dynnorm-cameras
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8000"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        # The image's group, so that it can write the recordings.
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: dynnorm
          image: dynnorm:0.3.0
          args: [serve, --config, /etc/dynnorm/$(POD_NAME).yaml]
          ports:
            - name: http
              containerPort: 8000
          # The variables that the files name.
          envFrom:
            - secretRef:
                name: dynnorm-cameras
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: DYNNORM_API_KEYS
              valueFrom:
                secretKeyRef:
                  name: dynnorm
                  key: api-keys
            - name: DYNNORM_WORKERS
              valueFrom:
                resourceFieldRef:
                  resource: requests.cpu
            - name: DYNNORM_MAX_PIXELS
              value: "25000000"
            - name: DYNNORM_MAX_PIXELS_IN_FLIGHT
              value: "100000000"
            - name: DYNNORM_LOG_FORMAT
              value: json
            - name: DYNNORM_SHUTDOWN_TIMEOUT
              value: "20"
          resources:
            requests:
              cpu: "2"
              memory: 4Gi
            limits:
              memory: 4Gi
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            # The whole ConfigMap, since a subPath would never be updated.
            - name: files
              mountPath: /etc/dynnorm
            - name: recordings
              mountPath: /recordings
            - name: scratch
              mountPath: /tmp
      volumes:
        - name: files
          configMap:
            name: dynnorm-cameras
        - name: scratch
          emptyDir:
            sizeLimit: 1Gi
  volumeClaimTemplates:
    - metadata:
        name: recordings
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 100Gi
