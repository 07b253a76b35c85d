#!/usr/bin/env bash
# Builds a .deb, an .rpm and a tarball of static binaries.
set -euo pipefail

readonly nfpm=github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
readonly commands=(controller agent testbed)

usage() {
	cat <<-'END'
		Usage: scripts/package.sh [--version 1.2.3] [--arch amd64|arm64] [--out FOLDER]

		By default the version comes from git, the architecture is this machine's,
		and the folder is dist/. It needs Go and GNU tar, and fetches nfpm through Go.
	END
}

fail() {
	echo "package.sh: $1" >&2
	exit 2
}

# Between tags the count of commits is added, so that a later build is an upgrade.
version_from_git() {
	local tag commits
	git rev-parse --verify --quiet HEAD >/dev/null 2>&1 || fail "this is not a git checkout: give --version"
	if tag=$(git describe --tags --abbrev=0 --match 'v[0-9]*' 2>/dev/null); then
		commits=$(git rev-list --count "$tag..HEAD")
	else
		tag=v0.0.0 commits=$(git rev-list --count HEAD)
	fi
	if ((commits == 0)); then
		echo "${tag#v}"
	else
		echo "${tag#v}+$commits.g$(git rev-parse --short HEAD)"
	fi
}

build_commands() {
	local folder=$1 goarch=$2
	CGO_ENABLED=0 GOOS=linux GOARCH=$goarch go build -trimpath \
		-ldflags "-s -w -X mvdp/internal/cli.version=$version" -o "$folder/" "${commands[@]/#/./}"
}

# The commands write their own completions, so this takes binaries that run here.
write_completions() {
	local native=$1 share=$2 name
	mkdir -p "$share"/{bash-completion/completions,zsh/site-functions,fish/vendor_completions.d}
	for name in "${commands[@]}"; do
		"$native/$name" completion bash >"$share/bash-completion/completions/$name"
		"$native/$name" completion zsh >"$share/zsh/site-functions/_$name"
		"$native/$name" completion fish >"$share/fish/vendor_completions.d/$name.fish"
	done
}

# stage lays out a prefix such as /usr.
stage() {
	local prefix=$1 native=$1/bin host_arch
	build_commands "$prefix/bin" "$arch"
	host_arch=$(go env GOHOSTARCH)
	if [[ $arch != "$host_arch" ]]; then
		native=$work/native
		build_commands "$native" "$host_arch"
	fi
	write_completions "$native" "$prefix/share"
	install -D -m 644 -t "$prefix/lib/systemd/system" configs/systemd/*.service configs/systemd/*.timer
	install -D -m 644 -t "$prefix/share/mvdp/configs" configs/*.yaml configs/*.json
	install -D -m 644 -t "$prefix/share/mvdp/onvm-nf" nfvm/onvm/nf/Makefile nfvm/onvm/nf/*.[ch]
	install -D -m 755 -t "$prefix/share/mvdp" scripts/prepare-host.sh
	cp -r configs/examples "$prefix/share/mvdp/configs"
	cp -r scripts/pktgen "$prefix/share/mvdp"
	find "$prefix" -name '*.go' -delete
	scripts/packaging/stage-docs.sh "$prefix/share/doc/mvdp"
	chmod -R u=rwX,go=rX "$prefix"
}

write_packages() {
	local packager
	GOBIN=$work GOARCH='' GOOS='' go install "$nfpm"
	for packager in deb rpm; do
		STAGE=$work/prefix VERSION=$version ARCH=$arch \
			"$work/nfpm" package --config scripts/packaging/nfpm.yaml --packager "$packager" --target "$out"
	done
}

# The tarball is for /usr/local.
write_tarball() {
	local name=mvdp-$version-linux-$arch
	mv "$work/prefix" "$work/$name"
	sed -i -e 's|/usr/bin/|/usr/local/bin/|' -e 's|/usr/share/|/usr/local/share/|' "$work/$name"/lib/systemd/system/*
	tar --create --gzip --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" \
		--directory "$work" --file "$out/$name.tar.gz" "$name"
	echo "created tarball: $out/$name.tar.gz"
}

version='' arch='' out=''
while (($#)); do
	case $1 in
	--version) version=${2-} ;;
	--arch) arch=${2-} ;;
	--out) out=${2-} ;;
	-h | --help) usage && exit ;;
	*) fail "unknown argument '$1'; see --help" ;;
	esac
	[[ -n ${2-} ]] || fail "$1 needs a value"
	shift 2
done

root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
out=$(realpath --canonicalize-missing -- "${out:-$root/dist}")
cd "$root"
arch=${arch:-$(go env GOHOSTARCH)}
version=${version:-$(version_from_git)}
version=${version#v}
[[ $version =~ ^[0-9]+\.[0-9]+\.[0-9]+([-+][0-9A-Za-z.+]+)?$ ]] || fail "'$version' is not a version such as 1.2.3"
[[ $arch =~ ^(amd64|arm64)$ ]] || fail "--arch is amd64 or arm64, not '$arch'"
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export SOURCE_DATE_EPOCH

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$out"
stage "$work/prefix"
write_packages
write_tarball
