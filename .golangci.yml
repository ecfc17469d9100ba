version: "2"

run:
  allow-parallel-runners: true
  build-tags: [containers, prometheus, mounts, browser, install]

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - durationcheck
    - errname
    - errorlint
    - gocheckcompilerdirectives
    - godox
    - intrange
    - makezero
    - misspell
    - nolintlint
    - reassign
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    errcheck:
      exclude-functions:
        # Output for people: there is nobody to tell that it failed.
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-as-argument
          arguments: [{ allowTypesBefore: "*testing.T,testing.TB" }]
        - name: error-return
        - name: error-strings
        - name: exported
          arguments: [disable-stuttering-check, disable-checks-on-methods, disable-checks-on-constants]
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: superfluous-else
        - name: unreachable-code
        - name: var-naming
  exclusions:
    generated: strict
    rules:
      # A Close whose error matters is returned; these release what was only read.
      - linters: [errcheck]
        source: 'defer .*\.Close\(\)'
      - linters: [errcheck]
        path: _test\.go
        text: '\.Close. is not checked'

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/sendkernel/sendkernel]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
