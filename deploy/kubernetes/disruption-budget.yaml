apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: dynnorm
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: dynnorm
