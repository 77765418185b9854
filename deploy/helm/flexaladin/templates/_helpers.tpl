{{- define "flexaladin.selector" -}}
app.kubernetes.io/name: flexaladin
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: {{ .Values.role }}
{{- end }}

{{/* Stops an install that could only give a pod that exits at once. */}}
{{- define "flexaladin.check" -}}
{{- $flags := .Values.flags }}
{{- if eq .Values.role "hub" }}
{{- $_ := required "a hub needs flags.allow-sites" (get $flags "allow-sites") }}
{{- else if eq .Values.role "site" }}
{{- $_ := required "a site needs flags.name" (get $flags "name") }}
{{- $_ := required "a site needs flags.server" (get $flags "server") }}
{{- $_ := required "a site needs flags.data, flags.data-command or workloads" (or (get $flags "data") (get $flags "data-command") .Values.workloads "") }}
{{- else }}
{{- fail "role must be hub or site" }}
{{- end }}
{{- end }}

{{/* The flags as variables, so that the probes and `kubectl exec` see them too. Kubernetes would
turn $$ into $, and $(NAME) into a variable's value. */}}
{{- define "flexaladin.environment" -}}
{{- $own := dict "tls" "/tls" "state" (printf "/state/%s" .Values.role) }}
{{- if eq .Values.role "hub" }}
{{- $_ := set $own "listen" "0.0.0.0:7451" }}
{{- end }}
{{- range $flag, $value := mergeOverwrite $own .Values.flags }}
{{- if and (eq $flag "data-command") (kindIs "slice" $value) }}
{{- fail "flags.data-command takes one command" }}
{{- end }}
{{- if and (eq $flag "workload") (kindIs "slice" $value) }}
{{- fail "flags.workload takes one command; use workloads" }}
{{- end }}
- name: FLEXALADIN_{{ $flag | upper | replace "-" "_" }}
  value: {{ kindIs "float64" $value | ternary (toJson $value) (join "," $value) | replace "$" "$$" | quote }}
{{- end }}
{{- end }}
