# Publishes on a tag such as v0.1.0. Both registries must trust this workflow first: see CONTRIBUTING.md.
name: release

on:
  push:
    tags: ["v*"]

jobs:
  check:
    runs-on: ubuntu-latest
    container:
      image: node:22-bookworm
      # Some tests make a network namespace.
      options: --privileged --init
    steps:
      - uses: actions/checkout@v4
      - run: test "v$(node -p 'require("./package.json").version')" = "$GITHUB_REF_NAME"
      - run: git config --global --add safe.directory '*' && .ci/run

  release:
    needs: check
    runs-on: ubuntu-latest
    permissions:
      contents: write
      id-token: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - run: npm ci && npm run tools && echo "$PWD/tools/node_modules/.bin" >> "$GITHUB_PATH"
      # There is none for darwin-x64: Bun leaves that one with a signature that no longer matches, and macOS would kill it.
      - name: Build the binaries, and try the one that runs here
        run: |
          for target in linux-x64 linux-arm64 darwin-arm64 windows-x64; do
            bun build --compile --no-compile-autoload-dotenv --no-compile-autoload-bunfig --target "bun-$target" --outfile "build/matchd-$target" dist/cli.js
          done
          build/matchd-linux-x64 check examples/registry.yml
          (cd build && sha256sum matchd-* > SHA256SUMS)
      # Each step passes over what is there already: the first npm version is published by hand, and a run may be repeated.
      - run: deno publish
      - run: cd jsr-cli && deno publish
      - name: Publish to npm
        run: |
          if [ -z "$(npm view "@matchd/core@${GITHUB_REF_NAME#v}" version || true)" ]; then
            npm pkg set repository.url="git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git"
            npm publish --access public
          fi
      - name: Attach the binaries
        run: |
          gh release view "$GITHUB_REF_NAME" || gh release create "$GITHUB_REF_NAME" --generate-notes
          gh release upload "$GITHUB_REF_NAME" --clobber build/matchd-* build/SHA256SUMS
        env:
          GH_TOKEN: ${{ github.token }}
