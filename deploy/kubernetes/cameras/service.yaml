# Headless, so that each pod has a name of its own: dynnorm-cameras-0.dynnorm-cameras and so on.
apiVersion: v1
kind: Service
metadata:
  name: dynnorm-cameras
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: dynnorm-cameras
  ports:
    - name: http
      port: 8000
      targetPort: http
