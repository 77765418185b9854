apiVersion: v2
name: flexaladin
description: A flexaladin hub, or one standing site
type: application
version: 0.1.0
appVersion: 0.1.0
