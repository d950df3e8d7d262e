$schema: https://json-schema.org/draft/2020-12/schema
description: The settings of a study. A description below ends the sentence "It must be …".
type: object
additionalProperties: false
required:
  [seed, replications, N, m, epsilon, grid_size, batch_size, source, first_day, last_day,
   download, calibration, baseline, experiments, methods, metrics, against, regularity]
properties:
  seed: { type: integer, minimum: 0, description: "a whole number, at least 0" }
  replications:
    if: { type: object }
    then:
      additionalProperties: false
      required: [default]
      properties:
        default: { $ref: "#/$defs/count" }
        methods: { $ref: "#/$defs/counts" }
        experiments:
          type: object
          additionalProperties:
            if: { type: object }
            then: { $ref: "#/$defs/counts" }
            else: { $ref: "#/$defs/count" }
    else: { $ref: "#/$defs/count" }
  N: { $ref: "#/$defs/N" }
  m: { $ref: "#/$defs/m" }
  epsilon:
    type: array
    minItems: 1
    uniqueItems: true
    description: a list of distinct numbers
    items:
      type: number
      minimum: 0
      exclusiveMaximum: 0.5
      description: at least 0 and below 0.5
  grid_size:
    { type: integer, minimum: 3, maximum: 2000, description: "a whole number from 3 to 2,000" }
  batch_size: { $ref: "#/$defs/count" }
  only_experiments: { $ref: "#/$defs/selection" }
  only_methods: { $ref: "#/$defs/selection" }
  source: { type: string, minLength: 1, description: "bundled, uci or a path" }
  first_day: { $ref: "#/$defs/day" }
  last_day: { $ref: "#/$defs/day" }
  download:
    type: object
    additionalProperties: false
    properties:
      timeout: { type: number, exclusiveMinimum: 0, description: a positive number of seconds }
      retries: { type: integer, minimum: 0, description: "a whole number, at least 0" }
      cache: { $ref: "#/$defs/path" }
  calibration:
    type: object
    additionalProperties: false
    properties:
      file: { $ref: "#/$defs/path" }
      read: { type: object }
      points:
        { type: integer, minimum: 3, maximum: 10000, description: "a whole number from 3 to 10,000" }
      margin:
        type: number
        exclusiveMinimum: 0
        exclusiveMaximum: 0.5
        description: strictly between 0 and 0.5
  # A process's own settings join `baseline` and `experiment` from funestim.simulation.experiment,
  # which also checks their values.
  baseline: { type: object, additionalProperties: false, properties: {} }
  experiments:
    type: object
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties: { $ref: "#/$defs/experiment" }
  methods:
    type: object
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties: { $ref: "#/$defs/method" }
  metrics:
    type: array
    uniqueItems: true
    description: a list of distinct names and files
    items: { type: string, description: a list of names and files }
  against: { $ref: "#/$defs/selection" }
  regularity:
    type: object
    additionalProperties: false
    properties:
      experiments: { $ref: "#/$defs/names" }
      methods:
        type: array
        uniqueItems: true
        description: a list of distinct names
        items: { enum: [gkp, gkp-text, variogram], description: "gkp, gkp-text or variogram" }
  # Settings laid over those above, and then checked like them.
  sensitivity: { type: object }
  theory:
    type: object
    additionalProperties: false
    properties:
      hurst:
        type: array
        minItems: 1
        uniqueItems: true
        description: a list of distinct numbers
        items:
          type: number
          exclusiveMinimum: 0
          exclusiveMaximum: 1
          description: strictly between 0 and 1
      replications: { type: integer, minimum: 2, description: "a whole number, at least 2" }

$defs:
  count:
    type: integer
    minimum: 1
    maximum: 1000000
    description: a whole number from 1 to 1,000,000
  counts: { type: object, additionalProperties: { $ref: "#/$defs/count" } }
  flag: { type: boolean, description: true or false }
  text: { type: string, description: text }
  path: { type: [string, "null"], minLength: 1, description: "a path, or null" }
  day: { type: string, format: date, description: a date such as 2007-01-31 }
  name:
    type: string
    pattern: "^[A-Za-z0-9][A-Za-z0-9_.+-]{0,39}$"
    description: up to 40 letters, digits and signs out of _ . + -, with no sign first
  names:
    type: array
    uniqueItems: true
    items: { $ref: "#/$defs/name" }
    description: a list of distinct names
  selection:
    type: [array, "null"]
    minItems: 1
    items: { $ref: "#/$defs/name" }
    description: a list of names, or null
  N:
    type: array
    minItems: 1
    uniqueItems: true
    description: a list of distinct whole numbers
    items:
      type: integer
      minimum: 2
      maximum: 1000000
      description: a whole number from 2 to 1,000,000
  m:
    type: array
    minItems: 1
    uniqueItems: true
    description: a list of distinct whole numbers
    items:
      { type: integer, minimum: 2, maximum: 10000, description: "a whole number from 2 to 10,000" }
  targets:
    type: array
    minItems: 1
    uniqueItems: true
    description: "[mean], [covariance] or [mean, covariance]"
    items: { enum: [mean, covariance], description: mean or covariance }
  sweep:
    type: object
    description: "a block of up to three lists, such as { h: [0.1, 0.2] }"
    maxProperties: 3
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      { type: array, minItems: 1, uniqueItems: true, description: a list of distinct values }
  experiment:
    type: object
    additionalProperties: false
    properties:
      title: { $ref: "#/$defs/text" }
      ours: { $ref: "#/$defs/flag" }
      enabled: { $ref: "#/$defs/flag" }
      N: { $ref: "#/$defs/N" }
      m: { $ref: "#/$defs/m" }
      targets: { $ref: "#/$defs/targets" }
      methods: { $ref: "#/$defs/selection" }
      options: { type: object, additionalProperties: { type: object } }
      seeds_of: { $ref: "#/$defs/name" }
      file: { type: string, minLength: 1, description: a path }
      read: { type: object }
      sweep:
        $ref: "#/$defs/sweep"
        properties: { N: { $ref: "#/$defs/N" }, m: { $ref: "#/$defs/m" } }
  method:
    type: object
    additionalProperties: false
    properties:
      title: { $ref: "#/$defs/text" }
      ours: { $ref: "#/$defs/flag" }
      enabled: { $ref: "#/$defs/flag" }
      estimator: { $ref: "#/$defs/text" }
      conda: { $ref: "#/$defs/text" }
      files: { type: array, items: { $ref: "#/$defs/text" }, description: a list of paths }
      targets: { $ref: "#/$defs/targets" }
      options: { type: object }
      mean_options: { type: object }
      covariance_options: { type: object }
      sweep: { $ref: "#/$defs/sweep" }
