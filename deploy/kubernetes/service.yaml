apiVersion: v1
kind: Service
metadata:
  name: dynnorm
spec:
  selector:
    app.kubernetes.io/name: dynnorm
  ports:
    - name: http
      port: 8000
      targetPort: http
