# RayCronJob is an alpha feature of KubeRay 1.6 and later. Times follow the operator's clock, taken here to be UTC.
# With clusterSelector, KubeRay neither stops a job at activeDeadlineSeconds nor deletes it, so each entrypoint ends itself.
# activeDeadlineSeconds, an hour later, only marks as failed a job that never started.
apiVersion: ray.io/v1
kind: RayCronJob
metadata:
  name: windray-score
spec:
  schedule: "0 4 * * *"
  jobTemplate:
    entrypoint: python jobs/score_fleet.py --deadline 6h
    activeDeadlineSeconds: 25200
    clusterSelector: {ray.io/cluster: windray}
---
apiVersion: ray.io/v1
kind: RayCronJob
metadata:
  name: windray-report
spec:
  schedule: "30 5 * * *"
  jobTemplate:
    entrypoint: timeout --kill-after=1m 1h windray report
    activeDeadlineSeconds: 7200
    clusterSelector: {ray.io/cluster: windray}
---
apiVersion: ray.io/v1
kind: RayCronJob
metadata:
  name: windray-watch
spec:
  schedule: "0 8 * * *"
  jobTemplate:
    entrypoint: timeout --kill-after=1m 10m windray alerts watch
    activeDeadlineSeconds: 4200
    clusterSelector: {ray.io/cluster: windray}
---
apiVersion: ray.io/v1
kind: RayCronJob
metadata:
  name: windray-retrain
spec:
  schedule: "0 9 1 * *"
  jobTemplate:
    entrypoint: python jobs/train_fleet.py --deadline 18h
    activeDeadlineSeconds: 68400
    clusterSelector: {ray.io/cluster: windray}
