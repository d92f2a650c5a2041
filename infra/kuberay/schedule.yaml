# RayCronJob is an alpha feature of KubeRay 1.6 and later. Times follow the operator's clock, taken here to be UTC.
# Each job has a deadline, and is deleted a week after it succeeded or a month after it failed.
apiVersion: ray.io/v1
kind: RayCronJob
metadata:
  name: windray-score
spec:
  schedule: "0 4 * * *"
  jobTemplate:
    entrypoint: python jobs/score_fleet.py
    activeDeadlineSeconds: 21600
    deletionStrategy:
      deletionRules:
        - {policy: DeleteSelf, condition: {jobStatus: SUCCEEDED, ttlSeconds: 604800}}
        - {policy: DeleteSelf, condition: {jobDeploymentStatus: Failed, ttlSeconds: 2592000}}
    clusterSelector: {ray.io/cluster: windray}
---
apiVersion: ray.io/v1
kind: RayCronJob
metadata:
  name: windray-report
spec:
  schedule: "30 5 * * *"
  jobTemplate:
    entrypoint: windray report
    activeDeadlineSeconds: 3600
    deletionStrategy:
      deletionRules:
        - {policy: DeleteSelf, condition: {jobStatus: SUCCEEDED, ttlSeconds: 604800}}
        - {policy: DeleteSelf, condition: {jobDeploymentStatus: Failed, ttlSeconds: 2592000}}
    clusterSelector: {ray.io/cluster: windray}
---
apiVersion: ray.io/v1
kind: RayCronJob
metadata:
  name: windray-retrain
spec:
  schedule: "0 9 1 * *"
  jobTemplate:
    entrypoint: python jobs/train_fleet.py
    activeDeadlineSeconds: 64800
    deletionStrategy:
      deletionRules:
        - {policy: DeleteSelf, condition: {jobStatus: SUCCEEDED, ttlSeconds: 604800}}
        - {policy: DeleteSelf, condition: {jobDeploymentStatus: Failed, ttlSeconds: 2592000}}
    clusterSelector: {ray.io/cluster: windray}
