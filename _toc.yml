format: jb-book
root: book/index
parts:
  - caption: Foundations
    chapters:
      - file: book/01-why-space
      - file: book/02-regression
      - file: book/03-neighbours
      - file: book/04-autocorrelation
  - caption: Models
    chapters:
      - file: book/05-slx
      - file: book/06-sar
      - file: book/07-sem
      - file: book/08-family
      - file: book/09-impacts
      - file: book/10-choosing
  - caption: Case studies
    chapters:
      - file: book/11-columbus
      - file: book/12-boston
      - file: book/13-italy
  - caption: Going further
    chapters:
      - file: book/14-unequal-variances
      - file: book/15-binary
      - file: book/16-panels
      - file: book/17-gwr
      - file: book/18-filtering
      - file: book/19-large-data
  - caption: Continuous space
    chapters:
      - file: book/20-variograms
      - file: book/21-kriging
  - caption: On your own
    chapters:
      - file: book/22-your-data
  - caption: Research today
    chapters:
      - file: book/23-dynamic-panels
  - caption: To hand
    chapters:
      - file: book/matrices
      - file: book/notation
      - file: book/glossary
      - file: book/gallery
      - file: book/other-software
      - file: book/published
      - file: book/library
        sections:
          - file: book/api-weights
          - file: book/api-tests
          - file: book/api-models
          - file: book/api-further
          - file: book/api-geostat
          - file: book/api-teaching
          - file: book/methods
      - file: book/instructors
        sections:
          - file: book/course-sites
          - file: book/exams
      - file: book/references
