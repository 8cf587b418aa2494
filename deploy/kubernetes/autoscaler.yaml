apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: dynnorm
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: dynnorm
  minReplicas: 2
  maxReplicas: 20
  metrics:
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: 70
  behavior:
    # Removing a pod makes its streams reconnect, so do it seldom.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - type: Pods
          value: 1
          periodSeconds: 120
