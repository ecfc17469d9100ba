#!/bin/sh
# `make install` and `make uninstall` run this from the repository's root.
#
#	install.sh install|uninstall PREFIX [DESTDIR]
set -eu
umask 022

action=$1 prefix=${2%/}
case $2 in
/*) root=${3:-}$prefix ;;
*) echo "PREFIX must start with /, as in PREFIX=\$HOME/.local, and is '$2'." >&2 && exit 2 ;;
esac

# put MODE PATH COMMAND... installs what COMMAND prints, or removes it. It renames the file into
# place, since a program that is running cannot be written to.
put() {
	mode=$1 file=$root/$2
	shift 2
	if [ "$action" = uninstall ]; then
		rm -f "$file"
		return
	fi
	mkdir -p "${file%/*}"
	"$@" >"$file.new"
	chmod "$mode" "$file.new"
	mv -f "$file.new" "$file"
}

unit() {
	program=$prefix/bin/send-node awk '/^ExecStart=/ { $0 = "ExecStart=\"" ENVIRON["program"] "\"" } 1' deploy/systemd/send-node.service
}

for program in send-node cluster-cli; do
	put 755 bin/$program cat bin/$program
	put 644 share/bash-completion/completions/$program bin/$program completion bash
	put 644 share/zsh/site-functions/_$program bin/$program completion zsh
	put 644 share/fish/vendor_completions.d/$program.fish bin/$program completion fish
done
put 644 lib/systemd/system/send-node.service unit
for source in LICENSE examples/*/*.star; do
	put 644 "share/sendkernel/$source" cat "$source"
done

if [ "$action" = uninstall ] && [ -d "$root/share/sendkernel" ]; then
	find "$root/share/sendkernel" -depth -type d -empty -delete
fi
