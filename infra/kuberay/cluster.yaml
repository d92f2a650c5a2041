# The cluster that train.yaml and schedule.yaml submit to. Between jobs only its head runs.
# docs/data-engineer/cluster.md has the steps.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: windray
  annotations:
    eks.amazonaws.com/role-arn: arn:aws:iam::111122223333:role/windray-worker
---
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: windray
spec:
  rayVersion: "2.61.0"
  authOptions: {mode: token}
  enableInTreeAutoscaling: true
  autoscalerOptions: {idleTimeoutSeconds: 600}
  headGroupSpec:
    serviceType: ClusterIP
    rayStartParams: {num-cpus: "4"}
    template:
      spec:
        serviceAccountName: windray
        containers:
          - name: ray
            image: &image registry.example.com/windray:0.3.0
            env:
              - {name: WINDRAY_CONFIG, value: /etc/windray/fleet.yaml}
            volumeMounts:
              - {name: fleet, mountPath: /etc/windray, readOnly: true}
            resources:
              limits: {cpu: "6", memory: 24Gi}
        volumes:
          - name: fleet
            configMap: {name: windray-fleet}
  workerGroupSpecs:
    - groupName: cpu
      replicas: 0
      minReplicas: 0
      maxReplicas: 4
      rayStartParams: {}
      template:
        spec:
          serviceAccountName: windray
          containers:
            - name: ray
              image: *image
              resources:
                limits: {cpu: "14", memory: 52Gi}
    - groupName: gpu
      replicas: 0
      minReplicas: 0
      maxReplicas: 2
      rayStartParams: {}
      template:
        spec:
          serviceAccountName: windray
          tolerations:
            - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
          containers:
            - name: ray
              image: *image
              resources:
                limits: {cpu: "44", memory: 160Gi, nvidia.com/gpu: "4"}
