format: jb-book
root: book/notebooks/welcome
parts:
  - caption: Start here
    chapters:
      - file: book/notebooks/first-fit
  - caption: Foundations
    numbered: 1
    chapters:
      - file: book/notebooks/python
      - file: book/notebooks/bayes
      - file: book/notebooks/primer
      - file: book/notebooks/checking
      - file: book/notebooks/random-effects
  - caption: Counts
    numbered: 1
    chapters:
      - file: book/notebooks/trends
      - file: book/notebooks/skylarks
      - file: book/notebooks/wildebeest
  - caption: Many populations
    numbered: 1
    chapters:
      - file: book/notebooks/wolves
      - file: book/notebooks/wolves-study
      - file: book/notebooks/deer
  - caption: Animals that were missed
    numbered: 1
    chapters:
      - file: book/notebooks/missed
      - file: book/notebooks/crossbills
      - file: book/notebooks/n-mixtures
  - caption: Marked animals
    numbered: 1
    chapters:
      - file: book/notebooks/dippers
      - file: book/notebooks/recoveries
      - file: book/notebooks/geese
      - file: book/notebooks/seals-rates
  - caption: Life cycles
    numbered: 1
    chapters:
      - file: book/notebooks/matrices
      - file: book/notebooks/hoopoes
      - file: book/notebooks/thesis
      - file: book/notebooks/seals-ipm
      - file: book/notebooks/seals-drivers
      - file: book/notebooks/seals-sensitivity
      - file: book/notebooks/seals-trust
  - caption: Communities
    numbered: 1
    chapters:
      - file: book/notebooks/birds-landscape
      - file: book/notebooks/birds-triangle
  - caption: Your turn
    numbered: 1
    chapters:
      - file: book/notebooks/which-model
      - file: book/notebooks/own-data
      - file: book/notebooks/when-it-goes-wrong
      - file: book/notebooks/from-jags
  - caption: Teaching
    chapters:
      - file: book/notebooks/instructors
      - file: book/notebooks/projects
      - file: book/notebooks/exam
  - caption: Reference
    chapters:
      - file: book/notebooks/replication
      - file: book/notebooks/glossary
      - file: book/notebooks/credits
      - file: book/notebooks/bibliography
      - file: book/notebooks/api
