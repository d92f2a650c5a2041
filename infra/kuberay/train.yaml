# One training run. Use `kubectl create -f`, which gives each run a name of its own.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  generateName: windray-train-
spec:
  entrypoint: python jobs/train_fleet.py
  clusterSelector: {ray.io/cluster: windray}
  activeDeadlineSeconds: 64800
  deletionStrategy:
    deletionRules:
      - {policy: DeleteSelf, condition: {jobStatus: SUCCEEDED, ttlSeconds: 604800}}
      - {policy: DeleteSelf, condition: {jobDeploymentStatus: Failed, ttlSeconds: 2592000}}
