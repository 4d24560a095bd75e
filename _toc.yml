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
      - file: book/notebooks/random-effects
  - caption: Counts
    numbered: 1
    chapters:
      - file: book/notebooks/trends
      - file: book/notebooks/wildebeest
  - caption: Many populations
    numbered: 1
    chapters:
      - file: book/notebooks/wolves
      - file: book/notebooks/wolves-study
      - file: book/notebooks/deer
  - caption: Marked animals
    numbered: 1
    chapters:
      - file: book/notebooks/dippers
      - file: book/notebooks/seals-rates
  - caption: Life cycles
    numbered: 1
    chapters:
      - file: book/notebooks/matrices
      - file: book/notebooks/hoopoes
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
    chapters:
      - file: book/notebooks/which-model
      - file: book/notebooks/own-data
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
