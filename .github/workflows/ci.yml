name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    name: PostgreSQL ${{ matrix.major }}
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        major: [15, 18]
    env:
      CARGO_INCREMENTAL: 0
      RUSTUP_TOOLCHAIN: "1.95"
    steps:
      - uses: actions/checkout@v4
      - name: Install Rust
        run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile default
      - name: Install PostgreSQL
        run: |
          sudo /usr/share/postgresql-common/pgdg/apt.postgresql.org.sh -y
          # pg_upgrade is tested from 15.
          sudo apt-get install --yes postgresql-15 postgresql-server-dev-15
          pg_config=$(scripts/postgres.sh ${{ matrix.major }})
          echo "PG_CONFIG=$pg_config" >>"$GITHUB_ENV"
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cache/lpbound
            ~/.cargo/registry
          key: ${{ runner.os }}-${{ matrix.major }}-${{ hashFiles('Cargo.lock', 'scripts/highs.sh', 'scripts/cassert.sh') }}
      - run: make test
      - run: make lint
      - run: make test-cassert
      - run: make test-clone
      - run: make package
      - uses: actions/upload-artifact@v4
        with:
          name: lpbound-pg${{ matrix.major }}
          path: dist
