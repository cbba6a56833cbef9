# PG_CONFIG chooses the server, as with any PGXS extension. docs/contributing.md
# describes the targets.
export PG_CONFIG DESTDIR

DATA ?= ../shared/data
LOAD_SECONDS ?= 600
MAJORS ?= 15 16 17 18

CRATES = bound choose estimate memory summary
CARGO = scripts/cargo.sh
SUITE = $(CARGO) test --package lpbound-tests --test suite --
RELEASE = library=$$(scripts/build.sh release)

.PHONY: all setup install package demo bench lint clean
.PHONY: test test-crates test-server test-all test-cassert test-clone accuracy load regress
.NOTPARALLEL:

all:
	@scripts/build.sh release

setup:
	@scripts/setup.sh

install:
	@$(RELEASE) && scripts/install.sh "$$library"

package:
	@$(RELEASE) && scripts/package.sh "$$library" dist

demo:
	@scripts/demo.sh

bench:
	@$(CARGO) run --quiet --package lpbound-bench -- --data "$(DATA)" $(ARGS)

test: test-crates test-server

test-crates:
	@$(CARGO) test $(CRATES:%=--package lpbound-%) -- $(T)

test-server:
	@scripts/build.sh debug >/dev/null
	@$(SUITE) $(T)

# The crates know nothing of PostgreSQL, so one run of their tests serves every major.
test-all: test-crates
	@for major in $(MAJORS); do \
	    pg_config=$$(scripts/postgres.sh $$major) && $(MAKE) test-server PG_CONFIG="$$pg_config" || exit; \
	done

# The soundness tests, or those that T names, on a server that checks its assertions. They do not
# change its ABI, so the library need not be built again.
test-cassert:
	@library=$$(scripts/build.sh debug) && pg_config=$$(scripts/cassert.sh) && \
	    LPBOUND_LIBRARY="$$library" PG_CONFIG="$$pg_config" $(SUITE) $(or $(T),soundness::)

# Builds what is committed, from nothing.
test-clone:
	@$(SUITE) --ignored packaging::a_fresh_clone

# Rewrites tests/accuracy, whose figures are those of one major.
accuracy:
	@pg_config=$$(scripts/postgres.sh 15) && LPBOUND_REWRITE_ACCURACY=1 $(MAKE) test-server PG_CONFIG="$$pg_config" T=accuracy::

regress:
	@scripts/regress.sh "$(PG_SOURCE)"

load:
	@$(RELEASE) && LPBOUND_LIBRARY="$$library" LPBOUND_LOAD_SECONDS=$(LOAD_SECONDS) $(SUITE) --nocapture load::

lint:
	@scripts/lint.sh

clean:
	cargo clean
	rm -rf dist
