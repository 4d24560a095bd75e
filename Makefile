# Each target is a task of run.py, which does all the work and needs no make.
LAUNCHER := $(shell command -v python3 || command -v python)
TASKS := start book read slides pdf lab test lint setup pins clean

.PHONY: $(TASKS)
$(TASKS):
	@"$(or $(PYTHON),$(LAUNCHER))" run.py $@
