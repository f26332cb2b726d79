version: "2"
linters:
  default: standard
  enable: [depguard, errorlint, misspell, revive, unconvert]
  settings:
    misspell:
      ignore-rules: [analyses]
    depguard:
      # A package imports from its own layer or below: see docs/architecture.md.
      rules:
        below-recon:
          files: ["**/equivariant/**", "**/onnx/**", "**/models/**", "**/red/**", "**/spdhg/**", "**/fit/**", "**/prior/**",
                  "**/tomo/**", "**/grid/**", "**/internal/format/**", "**/internal/native/**", "!$test"]
          deny:
            - {pkg: redrecon/recon, desc: is in a higher layer}
            - {pkg: redrecon/internal/scan, desc: is in a higher layer}
            - {pkg: redrecon/internal/prep, desc: is in a higher layer}
        below-pipeline:
          files: ["!**/cmd/redrecon/**", "!**/pipeline/**", "!**/internal/bench/**", "!$test"]
          deny:
            - {pkg: redrecon/pipeline, desc: is in a higher layer}
            - {pkg: redrecon/internal/bench, desc: is in a higher layer}
        below-denoisers:
          files: ["**/red/**", "**/spdhg/**", "**/fit/**", "**/prior/**", "**/tomo/**", "**/grid/**", "!$test"]
          deny:
            - {pkg: redrecon/equivariant, desc: is in a higher layer}
            - {pkg: redrecon/onnx, desc: is in a higher layer}
            - {pkg: redrecon/models, desc: is in a higher layer}
        solver:
          files: ["**/spdhg/**", "**/fit/**", "!$test"]
          deny:
            - {pkg: redrecon/tomo, desc: the solver knows nothing of CT}
            - {pkg: redrecon/grid, desc: the solver assumes no dimension}
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
