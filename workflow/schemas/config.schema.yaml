$schema: https://json-schema.org/draft/2020-12/schema
description: The config of the cwduo workflow. config/config.yaml holds the defaults. Each kind of search adds its own section.
$defs:
  - &angle {type: number, minimum: -7, maximum: 7}
  - &cosine {type: number, minimum: -1, maximum: 1}
  - &ratio {type: number, minimum: 1.0e-3, maximum: 1.0e+3}
  - &snr {type: number, minimum: 0.01, maximum: 1.0e+6}
  - &count {type: integer, minimum: 2, maximum: 1000000}
  - &seed {type: integer, minimum: 0, maximum: 4294967295}
  - &text {type: string, minLength: 1}
  - &texts {type: array, items: *text, maxItems: 1000}
  - &set {type: array, minItems: 1, maxItems: 1000, uniqueItems: true}
  - &snrs {<<: *set, items: *snr}
  - &section {type: object, additionalProperties: false}
  - &detector
    enum: [H1, H2, L1, V0, V1, G1, K1, I1, T1, C1, E0, E1, E2, E3, A1, B1, N1, O1, U1, X1]
<<: *section
properties:
  format_version: {type: integer, minimum: 1, maximum: 1}
  pulsar:
    <<: *section
    properties:
      ra: *angle
      dec: {type: number, minimum: -1.5708, maximum: 1.5708}
      f0: {type: number, exclusiveMinimum: 0, maximum: 10000}
      f1: {type: number, minimum: -1, maximum: 1}
      f2: {type: number, minimum: -1, maximum: 1}
  detector: *detector
  data:
    <<: *section
    properties:
      start: {type: integer, minimum: 632000000, maximum: 1800000000}
      sidereal_days: {type: number, minimum: 0.01, maximum: 1000}
      sample_seconds: {type: number, minimum: 0.001, maximum: 3600}
  injection:
    <<: *section
    properties:
      h0: {type: number, minimum: 1.0e-40, maximum: 1.0e+10}
      h1: {type: number, minimum: -1.0e+10, maximum: 1.0e+10}
      theta: *angle
      lambda: *angle
      phi0: *angle
      cos_iota: *cosine
      psi: *angle
  noise_ratio: *ratio
  models: {<<: *set, items: {enum: [triaxial, biaxial, general]}}
  snrs: *snrs
  realisations: *count
  seeds: {<<: *set, items: *seed}
  fit: {enum: [global, local]}
  pulsars:
    <<: *section
    properties:
      table: *text
      data: *text
      catalogue: {type: [string, "null"], default: null}
      glitches: {type: [string, "null"], default: null}
      examples_folder: {type: [string, "null"]}
      examples_url: *text
  audit:
    <<: *section
    default: {}
    properties:
      enabled: {type: boolean, default: true}
      injections: {type: integer, minimum: 20, maximum: 20000, default: 400}
  heterodyne:
    <<: *section
    properties:
      harmonics: {<<: *set, items: {type: integer, minimum: 1, maximum: 2}}
      spacing: {type: number, minimum: 0.015625, maximum: 600}
      hold_boxes: {type: boolean, default: true}
      require: *texts
      veto: *texts
      segments: *texts
      allow_unmodelled: {type: boolean}
      mirror: {type: [string, "null"], default: null}
      scratch: {type: number, exclusiveMinimum: 0, maximum: 1.0e+6, default: 2}
      store: {<<: *text, default: store}
  table:
    <<: *section
    default: {}
    properties:
      columns: {<<: *texts, default: []}
      sort: {type: [string, "null"], default: null}
      published: {type: [string, "null"], default: null}
  studies:
    <<: *section
    properties:
      seed: *seed
      threshold:
        <<: *section
        properties:
          cos_iotas: {<<: *set, maxItems: 100, items: *cosine}
          thetas: {<<: *set, maxItems: 100, items: {type: number, minimum: 0.001, maximum: 1.5708}}
          noise_ratios: {<<: *set, maxItems: 10, items: *ratio}
          snrs: *snrs
          realisations: *count
          repeats: {type: integer, minimum: 2, maximum: 100}
          sources: {type: integer, minimum: 2, maximum: 100000}
          population_snrs: *snrs
      detection:
        <<: *section
        properties:
          snrs: *snrs
          false_alarms: {<<: *set, maxItems: 10, items: {type: number, minimum: 1.0e-8, maximum: 0.5}}
          noise_ratio: *ratio
          trials: *count
          noise_draws: {type: integer, minimum: 100, maximum: 1000000}
      coverage:
        <<: *section
        properties:
          snrs: {<<: *set, items: {type: number, minimum: 0, maximum: 30}}
          injections: *count
          points: {type: integer, minimum: 256, maximum: 1048576}
      forecast:
        <<: *section
        properties:
          table: *text
          days: {type: number, minimum: 1, maximum: 100000}
          network:
            <<: *set
            items:
              <<: *section
              required: [detector, curve]
              properties: {detector: *detector, curve: *text}
      lines:
        <<: *section
        default: {}
        properties:
          shares: {<<: *set, items: {type: number, minimum: 0, maximum: 100}, default: [0, 0.01, 0.04, 0.2, 1]}
          days: {type: number, minimum: 1, maximum: 365, default: 30}
          draws: {<<: *count, default: 100}
      gain:
        <<: *section
        default: {}
        properties:
          snrs: {<<: *snrs, default: [5, 6, 7, 8, 9, 10, 11]}
          trials: {<<: *count, default: 200}
      tracking:
        <<: *section
        default: {}
        properties:
          snrs: {<<: *snrs, default: [4, 6, 8, 9, 10, 11, 12, 14, 16, 18]}
          trials: {<<: *count, default: 200}
      catalogue:
        <<: *section
        default: {}
        properties:
          truths: {<<: *texts, default: []}
          segments: {<<: *texts, default: []}
          samples: {type: integer, minimum: 1000, maximum: 1000000, default: 12000}
      glitch:
        <<: *section
        default: {}
        properties:
          snrs: {<<: *snrs, default: [6, 7, 8, 9, 10, 11, 12]}
          trials: {<<: *count, default: 100}
