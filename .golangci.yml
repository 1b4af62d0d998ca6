version: "2"

run:
  build-tags: [heavy]

linters:
  default: standard
  enable: [errorlint, gocritic, gosec, nolintlint, revive, unconvert, unparam]
  settings:
    gosec:
      excludes:
        - G115 # codecs narrow integers on purpose, after checking lengths
        - G104 # errcheck does this
        - G118 # takes a stored cancel function for a lost one
        - G404 # seeded generators are what the tests want
        # Paths and commands come from the operator, who is root.
        - G204
        - G304
        - G702
        - G703
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets: [std-error-handling]
    rules:
      # The lab's files must be open to daemons that drop root.
      - path: ^test/
        linters: [gosec]
        text: G30[126]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [lldproute]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
