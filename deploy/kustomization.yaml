# kubectl apply --kustomize deploy
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [kubernetes.yaml]
images:
  - {name: streamd, newName: streamd, newTag: 0.2.0}    # where you have pushed the image
