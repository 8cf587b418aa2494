# Give these pods no cameras' file: each would pull every camera. See cameras/.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: dynnorm
spec:
  # No `replicas`: the autoscaler owns the number, and applying this file again must not reset it.
  selector:
    matchLabels:
      app.kubernetes.io/name: dynnorm
  strategy:
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 25%
  template:
    metadata:
      labels:
        app.kubernetes.io/name: dynnorm
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8000"
    spec:
      automountServiceAccountToken: false
      # The Service's name would put DYNNORM_PORT=tcp://... into the environment, where the server reads its options.
      enableServiceLinks: false
      # Longer than the pause before stopping and the shutdown timeout together.
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: dynnorm
      containers:
        - name: dynnorm
          image: dynnorm:0.3.0
          ports:
            - name: http
              containerPort: 8000
          env:
            - name: DYNNORM_API_KEYS
              valueFrom:
                secretKeyRef:
                  name: dynnorm
                  key: api-keys
            # Left out, it would be the node's cores and not the pod's.
            - name: DYNNORM_WORKERS
              valueFrom:
                resourceFieldRef:
                  resource: requests.cpu
            # Video and photographs, in the memory below. The defaults are for a whole machine.
            - name: DYNNORM_MAX_PIXELS
              value: "25000000"
            - name: DYNNORM_MAX_PIXELS_IN_FLIGHT
              value: "100000000"
            - name: DYNNORM_MAX_STREAMS
              value: "16"
            - name: DYNNORM_LOG_FORMAT
              value: json
            - name: DYNNORM_SHUTDOWN_TIMEOUT
              value: "20"
          # No CPU limit: throttling would stall frames.
          resources:
            requests:
              cpu: "2"
              memory: 4Gi
            limits:
              memory: 4Gi
          # On a processor that the image has no kernels for, the first start compiles them.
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
          lifecycle:
            # Time for the Service to stop sending new clients here.
            preStop:
              exec:
                command: [sleep, "5"]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: scratch
              mountPath: /tmp
      volumes:
        - name: scratch
          emptyDir:
            sizeLimit: 1Gi
