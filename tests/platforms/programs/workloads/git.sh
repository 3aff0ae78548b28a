# shellcheck shell=bash
# A history that git commits, packs on several threads, clones and searches.
confirm_malloc git --version
export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1
export GIT_{AUTHOR,COMMITTER}_NAME=Test GIT_{AUTHOR,COMMITTER}_EMAIL=test@example.org
export GIT_{AUTHOR,COMMITTER}_DATE='2020-01-01T00:00:00Z'
# Under a git hook these would point at the caller's repository.
mapfile -t repository_variables < <(git rev-parse --local-env-vars)
unset "${repository_variables[@]}"

git init --quiet --initial-branch=main origin
for revision in {1..12}; do
  seq 60000 | awk -v r="$revision" '{ print $1, ($1 % 97 < r ? r : 0) > ("origin/f" $1 % 20) }'
  git -C origin add .
  git -C origin commit --quiet --message "Revision $revision"
done
git -C origin repack -adfq --threads=4
git clone --quiet --no-local origin copy
cd copy || exit
git fsck --strict
git rev-parse HEAD
git log --patch | sha256sum
git blame f7 | sha256sum
git grep --threads=4 --count ' 12$'
