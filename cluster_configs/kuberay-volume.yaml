# The volume that holds the runs of kuberay.yaml. It is apart so that deleting the job keeps them.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: cages-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 10Gi }
