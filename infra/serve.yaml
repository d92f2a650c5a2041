# The web pages on Kubernetes, beside kuberay/cluster.yaml, whose service account and config they use. They need no Ray.
#   kubectl create secret generic windray-web --from-literal=secret="$(openssl rand -hex 24)"
#   kubectl port-forward service/windray-web 8050
# For a shared address, put an Ingress with TLS before the service, and give its name as --allow-host.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: windray-web
spec:
  replicas: 1
  selector:
    matchLabels: {app: windray-web}
  template:
    metadata:
      labels: {app: windray-web}
    spec:
      serviceAccountName: windray
      containers:
        - name: web
          image: registry.example.com/windray:0.3.0
          command: [windray, serve, --host, 0.0.0.0, --port, "8050", --allow-host, windray.example.com]
          env:
            - {name: WINDRAY_CONFIG, value: /etc/windray/fleet.yaml}
            - name: WINDRAY_WEB_SECRET
              valueFrom:
                secretKeyRef: {name: windray-web, key: secret}
          ports:
            - {name: http, containerPort: 8050}
          readinessProbe:
            tcpSocket: {port: http}
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: fleet, mountPath: /etc/windray, readOnly: true}
          resources:
            limits: {cpu: "2", memory: 2Gi}
      volumes:
        - name: fleet
          configMap: {name: windray-fleet}
---
apiVersion: v1
kind: Service
metadata:
  name: windray-web
spec:
  type: ClusterIP
  selector: {app: windray-web}
  ports:
    - {name: http, port: 8050, targetPort: http}
