name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - system: ubuntu-24.04
            ffmpeg: sudo apt-get update && sudo apt-get install -y --no-install-recommends ffmpeg
          - system: macos-14
            ffmpeg: brew install ffmpeg
          - system: windows-2022
            ffmpeg: choco install --no-progress ffmpeg
    runs-on: ${{ matrix.system }}
    env:
      PYTHON: python
      MACOSX_DEPLOYMENT_TARGET: "11.0"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: rustup update stable && rustup default stable
      - run: ${{ matrix.ffmpeg }}
      - run: cargo test --locked --no-default-features --lib
      - run: bash .ci/release
      - run: bash .ci/try-release target/dist
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.system }}
          path: target/dist/*

  publish:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --repo "$GITHUB_REPOSITORY" --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
