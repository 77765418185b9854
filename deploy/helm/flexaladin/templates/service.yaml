{{- if eq .Values.role "hub" }}
apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name | quote }}
  labels: {{- include "flexaladin.selector" . | nindent 4 }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- include "flexaladin.selector" . | nindent 4 }}
  ports:
    - {name: tcp-grpc, port: {{ .Values.service.port }}, targetPort: grpc}
{{- end }}
