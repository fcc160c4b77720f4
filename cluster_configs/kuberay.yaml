# A RayJob for KubeRay 1.6 or later, on the image that cluster_configs/Dockerfile builds.
# The run lives on the volume of kuberay-volume.yaml, so a retry continues it. KubeRay never reruns
# a job that has ended: to continue then, `kubectl delete -f` this file, and apply it again.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: cages
spec:
  entrypoint: >-
    python /root/cages-dist/cluster_configs/submit.py
    run /root/study/study.toml --workers 16 --out /runs/study --resume
  backoffLimit: 2
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 3600 # The time that you have to copy the run from the head
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions: { mode: token }
    enableInTreeAutoscaling: true
    headGroupSpec:
      rayStartParams: { num-cpus: "0" }
      template:
        spec:
          containers:
            - name: ray-head
              image: &image registry.example.com/cages:latest # EDIT
              resources:
                requests: { cpu: "2", memory: 4Gi }
                limits: { cpu: "2", memory: 4Gi }
              volumeMounts:
                - { name: runs, mountPath: /runs }
          volumes:
            - name: runs
              persistentVolumeClaim: { claimName: cages-runs }
    workerGroupSpecs:
      - groupName: simulators
        replicas: 0
        minReplicas: 0
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: ray-worker
                image: *image
                resources:
                  requests: { cpu: "4", memory: 8Gi }
                  limits: { cpu: "4", memory: 8Gi }
