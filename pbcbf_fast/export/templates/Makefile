# The @{name} filter for @{target}. Nothing here needs Python.
#
#   make          build the programs
#   make check    replay vectors.txt through the library
#   make run      run the example loop
#   make measure  print the code size, the stack and the workspace
#
# RUN is what starts a program. On the target itself, use `make check RUN=`.
@{emulator_note}
CC @{assign} @{tool_prefix}gcc
SIZE @{assign} @{tool_prefix}size
RUN = @{emulator}
CFLAGS @{assign} -O2 -g -std=c99 -Wall -Wextra -Werror
TARGET_FLAGS = @{target_flags}
STARTUP = @{startup}
PROGRAMS = example replay stack

all: $(PROGRAMS)

$(PROGRAMS): %: %.c $(STARTUP) @{name}.h lib@{name}.a
	$(CC) $(TARGET_FLAGS) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $@@ $< $(STARTUP) lib@{name}.a -lm

check: replay
	$(RUN) ./replay

run: example
	$(RUN) ./example

measure: stack
	$(SIZE) lib@{name}.a
	$(RUN) ./stack

clean:
	rm -f $(PROGRAMS)

.PHONY: all check run measure clean
