# The web pages on Kubernetes, beside kuberay/cluster.yaml, whose config they use. They need no Ray.
# Their role may write only answers and reclassifications: see bucket-policy.json.
#   kubectl create secret generic windray-web --from-literal=secret="$(openssl rand -hex 24)"
#   kubectl port-forward service/windray-web 8050
# For a shared address, put an Ingress with TLS before the service, and give its name as --allow-host.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: windray-web
  annotations:
    eks.amazonaws.com/role-arn: arn:aws:iam::111122223333:role/windray-web
---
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
      serviceAccountName: windray-web
      automountServiceAccountToken: false  # EKS mounts the token for AWS by itself
      containers:
        - name: web
          image: registry.example.com/windray:0.3.0
          command: [windray, serve, --host, 0.0.0.0, --port, "8050", --allow-host, windray.example.com]
          args: [--allow-host, $(POD_IP), --allow-host, windray-web]  # the names by which Prometheus asks for /metrics
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            - {name: WINDRAY_CONFIG, value: /etc/windray/fleet.yaml}
            - name: WINDRAY_WEB_SECRET
              valueFrom:
                secretKeyRef: {name: windray-web, key: secret}
          ports:
            - {name: http, containerPort: 8050}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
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
