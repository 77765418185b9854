{{- include "flexaladin.check" . }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ .Release.Name | quote }}
  labels: {{- include "flexaladin.selector" . | nindent 4 }}
spec:
  # One process holds the state's lock.
  replicas: 1
  serviceName: {{ .Release.Name | quote }}
  # A site is not ready while its hub is away, which must not hold up a new configuration.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- include "flexaladin.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "flexaladin.selector" . | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      # A service's variables could be taken for flags.
      enableServiceLinks: false
      imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: {{ .Values.role }}
          image: {{ required "image must name your build of docker/Dockerfile" .Values.image | quote }}
          args:
            - {{ .Values.role }}
            {{- range $name, $command := .Values.workloads }}
            - {{ printf "--workload=%s=%s" $name $command | replace "$" "$$" | quote }}
            {{- end }}
          env: {{- include "flexaladin.environment" . | trim | nindent 12 }}
          {{- with .Values.envSecret }}
          envFrom:
            - secretRef: {name: {{ quote . }}}
          {{- end }}
          {{- if eq .Values.role "hub" }}
          ports:
            - {name: grpc, containerPort: 7451}
          readinessProbe:
            tcpSocket: {port: grpc}
          # A hub answers late while it solves a large system, so it is given ten minutes.
          livenessProbe:
            exec: {command: [flexaladin, status, --timeout, 25s]}
            periodSeconds: 30
            timeoutSeconds: 30
            failureThreshold: 20
          {{- else }}
          # Ready means that it can reach its hub. A restart would not mend that, so it is alive for
          # as long as it can write its audit log.
          readinessProbe:
            exec: {command: [flexaladin, status]}
            periodSeconds: 30
            timeoutSeconds: 15
          livenessProbe:
            exec: {command: [sh, -c, 'test -w "$FLEXALADIN_STATE/audit.jsonl"']}
            periodSeconds: 60
            timeoutSeconds: 30
          {{- end }}
          resources: {{ toJson .Values.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /state}
            - {name: tls, mountPath: /tls, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            {{- if .Values.dataClaim }}
            - {name: data, mountPath: /data, readOnly: true}
            {{- end }}
      volumes:
        - name: tls
          secret:
            secretName: {{ required "tlsSecret must name a Secret" .Values.tlsSecret | quote }}
            # 0440
            defaultMode: 288
        - {name: tmp, emptyDir: {}}
        {{- with .Values.dataClaim }}
        - name: data
          persistentVolumeClaim: {claimName: {{ quote . }}, readOnly: true}
        {{- end }}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.state.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ quote .Values.state.size }}}
