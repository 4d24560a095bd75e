format: jb-book
root: book/notebooks/welcome
chapters:
  - file: book/notebooks/primer
  - file: book/notebooks/wildebeest
  - file: book/notebooks/seals-rates
  - file: book/notebooks/seals-ipm
  - file: book/notebooks/seals-drivers
  - file: book/notebooks/seals-sensitivity
  - file: book/notebooks/seals-trust
  - file: book/notebooks/wolves
  - file: book/notebooks/wolves-study
  - file: book/notebooks/deer
  - file: book/notebooks/birds-landscape
  - file: book/notebooks/birds-triangle
  - file: book/notebooks/own-data
