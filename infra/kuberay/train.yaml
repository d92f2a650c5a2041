# One training run. Use `kubectl create -f`, which gives each run a name of its own.
# schedule.yaml says why it has two deadlines.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  generateName: windray-train-
spec:
  entrypoint: python jobs/train_fleet.py --deadline 18h
  clusterSelector: {ray.io/cluster: windray}
  activeDeadlineSeconds: 68400
