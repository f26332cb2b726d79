version: "2"
linters:
  default: standard
  enable: [depguard, errorlint, misspell, revive, unconvert]
  settings:
    staticcheck:
      # Its defaults, less De Morgan's law: !(lo < x && x < hi) is written so to catch NaN.
      checks: [all, -ST1000, -ST1003, -ST1016, -ST1020, -ST1021, -ST1022, -QF1001]
    misspell:
      ignore-rules: [analyses]
    depguard:
      # A package imports from its own layer or below: see docs/architecture.md.
      rules:
        below-file-to-file:
          files: ["!**/cmd/redrecon/**", "!**/scripts/**", "!**/pipeline/**", "!**/internal/bench/**", "!**/internal/record/**", "!$test"]
          deny:
            - {pkg: redrecon/pipeline, desc: is in a higher layer}
            - {pkg: redrecon/internal/bench, desc: is in a higher layer}
            - {pkg: redrecon/internal/record, desc: is in a higher layer}
            - {pkg: redrecon/internal/model, desc: is in a higher layer}
            - {pkg: redrecon/internal/slurm, desc: is in a higher layer}
            - {pkg: redrecon/internal/rows, desc: is in a higher layer}
            - {pkg: redrecon/internal/simulate, desc: is in a higher layer}
        recon:
          files: ["**/recon/**", "!$test"]
          deny: &files
            - {pkg: redrecon/internal/scan, desc: reconstruction knows nothing of files}
            - {pkg: redrecon/internal/prep, desc: reconstruction knows nothing of files}
            - {pkg: redrecon/internal/format, desc: reconstruction knows nothing of files}
        reconstruction-without-files:
          files: &reconstruction ["**/internal/solve/**", "**/internal/plan/**", "**/internal/detector/**", "**/internal/system/**", "!$test"]
          deny: *files
        reconstruction:
          files: *reconstruction
          deny:
            - {pkg: redrecon/recon, desc: is in a higher layer}
            - {pkg: redrecon/onnx, desc: "ask a denoiser through red's interfaces, not by its type"}
            - {pkg: redrecon/models, desc: the caller supplies the denoiser}
        below-reconstruction:
          files: ["**/internal/scan/**", "**/internal/prep/**", "**/internal/align/**", "**/internal/detector/**", "**/internal/system/**", "!$test"]
          deny:
            - {pkg: redrecon/recon, desc: is in a higher layer}
            - {pkg: redrecon/internal/solve, desc: is in a higher layer}
            - {pkg: redrecon/internal/plan, desc: is in a higher layer}
        below-measurement:
          files: ["**/equivariant/**", "**/onnx/**", "**/models/**", "**/red/**", "**/spdhg/**", "**/fit/**", "**/prior/**",
                  "**/tomo/**", "**/grid/**", "**/internal/format/**", "**/internal/native/**", "!$test"]
          deny:
            - {pkg: redrecon/recon, desc: is in a higher layer}
            - {pkg: redrecon/internal/solve, desc: is in a higher layer}
            - {pkg: redrecon/internal/plan, desc: is in a higher layer}
            - {pkg: redrecon/internal/scan, desc: is in a higher layer}
            - {pkg: redrecon/internal/prep, desc: is in a higher layer}
            - {pkg: redrecon/internal/align, desc: is in a higher layer}
            - {pkg: redrecon/internal/detector, desc: is in a higher layer}
            - {pkg: redrecon/internal/system, desc: is in a higher layer}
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
issues:
  max-same-issues: 0
formatters:
  enable: [gofmt]
