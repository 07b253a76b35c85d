#!/usr/bin/env bash
# Copies the manual to a folder, with each file and folder that its pages link to, so that the links work there too.
set -euo pipefail

folder=$(realpath --canonicalize-missing -- "${1:?usage: stage-docs.sh FOLDER}")
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
mkdir -p "$folder"
cp -r README.md docs "$folder"

for page in README.md docs/*.md; do
	# Code blocks hold no links, and one with a scheme or only an anchor names no file.
	# shellcheck disable=SC2016 # the backquotes are Markdown's
	sed '/^ *```/,/^ *```/d' "$page" | { grep -oE '\]\([^):#[:space:]]+[)#]' || true; } | while read -r link; do
		target=$(realpath --no-symlinks --canonicalize-missing --relative-to=. -- "$(dirname "$page")/${link:2:-1}")
		# What else looks like a link is code within a line.
		if [[ -e $target && $target != docs* && $target != .* ]]; then
			cp -r --parents -- "$target" "$folder"
		fi
	done
done
