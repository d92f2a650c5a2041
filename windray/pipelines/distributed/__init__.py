"""The only code that imports Ray: the cluster, the Data plans, Train and Tune."""
