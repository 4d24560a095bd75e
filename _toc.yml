format: jb-book
root: book/notebooks/welcome
chapters:
  - file: book/notebooks/primer
  - file: book/notebooks/wildebeest
  - file: book/notebooks/seals-rates
  - file: book/notebooks/seals-ipm
  - file: book/notebooks/seals-drivers
  - file: book/notebooks/wolves
  - file: book/notebooks/wolves-study
  - file: book/notebooks/deer
