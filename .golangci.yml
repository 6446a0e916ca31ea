version: "2"
run:
  allow-parallel-runners: true
linters:
  default: standard
  enable: [bodyclose, copyloopvar, depguard, errorlint, gocritic, intrange, misspell, nilerr, nolintlint, revive, unconvert, unparam, usestdlibvars]
  settings:
    # The floors of docs/architecture.md. Go itself keeps everything out of cmd/losscast/internal.
    depguard:
      rules:
        vocabulary:
          files: ["${base-path}/internal/**", "!$test"]
          deny:
            - {pkg: github.com/losscast/losscast/config, desc: imports run downward}
            - {pkg: github.com/losscast/losscast/capture, desc: imports run downward}
            - {pkg: github.com/losscast/losscast/poller, desc: imports run downward}
            - {pkg: github.com/losscast/losscast/model, desc: imports run downward}
            - {pkg: github.com/losscast/losscast/exporter, desc: imports run downward}
        config:
          files: ["${base-path}/config/**", "!$test"]
          deny:
            - {pkg: github.com/losscast/losscast/capture, desc: imports run downward}
            - {pkg: github.com/losscast/losscast/poller, desc: imports run downward}
            - {pkg: github.com/losscast/losscast/model, desc: imports run downward}
            - {pkg: github.com/losscast/losscast/exporter, desc: imports run downward}
        capture:
          files: ["${base-path}/capture/**", "!$test"]
          deny:
            - {pkg: github.com/losscast/losscast/poller, desc: only the program joins these}
            - {pkg: github.com/losscast/losscast/model, desc: only the program joins these}
            - {pkg: github.com/losscast/losscast/exporter, desc: only the program joins these}
        poller:
          files: ["${base-path}/poller/**", "!$test"]
          deny:
            - {pkg: github.com/losscast/losscast/capture, desc: only the program joins these}
            - {pkg: github.com/losscast/losscast/model, desc: only the program joins these}
            - {pkg: github.com/losscast/losscast/exporter, desc: only the program joins these}
        model:
          files: ["${base-path}/model/**", "!$test", "!**/model/internal/accuracy/**"]
          deny:
            - {pkg: github.com/losscast/losscast/capture, desc: only the program joins these}
            - {pkg: github.com/losscast/losscast/poller, desc: only the program joins these}
            - {pkg: github.com/losscast/losscast/exporter, desc: only the program joins these}
        exporter:
          files: ["${base-path}/exporter/**", "!$test"]
          deny:
            - {pkg: github.com/losscast/losscast/capture, desc: only the program joins these}
            - {pkg: github.com/losscast/losscast/poller, desc: only the program joins these}
            - {pkg: github.com/losscast/losscast/model, desc: only the program joins these}
        agent:
          files: ["**/cmd/losscast/internal/agent/**"]
          deny:
            - {pkg: github.com/losscast/losscast/exporter, desc: the agent knows nothing of HTTP}
        live:
          files: ["**/capture/internal/live/**", "!$test"]
          deny:
            - {pkg: github.com/losscast/losscast/capture/internal/file, desc: the halves share only what lies beside them}
        file:
          files: ["**/capture/internal/file/**", "!$test"]
          deny:
            - {pkg: github.com/losscast/losscast/capture/internal/live, desc: the halves share only what lies beside them}
        kernel:
          files: ["**/poller/internal/kernel/**"]
          deny:
            - {pkg: github.com/losscast/losscast/poller/internal/device, desc: the halves share only what lies beside them}
        device:
          files: ["**/poller/internal/device/**"]
          deny:
            - {pkg: github.com/losscast/losscast/poller/internal/kernel, desc: the halves share only what lies beside them}
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/losscast/losscast]
