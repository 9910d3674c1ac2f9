site_name: rankwise
strict: true
theme: readthedocs
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            show_root_heading: true
            show_source: false
            show_bases: false
            heading_level: 3
nav:
  - index.md
  - worked-examples.md
  - single-cells.md
  - definitions.md
  - designs.md
  - covariates-and-clusters.md
  - trend.md
  - ties-and-zeros.md
  - exactness.md
  - input.md
  - many-samples.md
  - command-line.md
  - trial.md
  - reports.md
  - files.md
  - plots.md
  - dask.md
  - matching-other-software.md
  - nag.md
  - performance.md
  - limits.md
  - api.md
  - architecture.md
  - error-bound.md
  - contributing.md
