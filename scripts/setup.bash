# Sourced by the other scripts: installs what is missing, builds the package and enters its environment.
# It writes to standard error only, and outside the checkout it installs nothing but apt packages.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
underlay=$root/.underlay
stamp=$root/build/riemocad/built
build_type=${CMAKE_BUILD_TYPE:-Release}

say() { echo "riemocad: $*" >&2; }
die() { say "$*"; exit 1; }
have() { command -v "$1" >/dev/null; }

apt_install() {
  local package missing=() as_root=()
  have dpkg-query || { say "not Debian or Ubuntu; taking it that these are installed: $*"; return; }
  for package; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  local by_hand="as root, run: apt-get update && apt-get install ${missing[*]}"
  if ((EUID)); then
    have sudo || die "$by_hand"
    as_root=(sudo)
  fi
  say "installing ${missing[*]}"
  # One broken third-party source fails the update, yet leaves the install possible.
  "${as_root[@]}" apt-get update -qq >&2 || true
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 install -qq -y \
    --no-install-recommends "${missing[@]}" >&2 || die "$by_hand"
}

rust_is_recent() {
  local needed found
  needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")
  found=$(cargo --version 2>/dev/null | cut -d' ' -f2) && printf '%s\n' "$needed" "$found" | sort -CV
}

# Takes the user's Rust if it will do, and otherwise a private one.
enter_rust() {
  rust_is_recent && return
  PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
  rust_is_recent && return
  export CARGO_HOME=$underlay/rust RUSTUP_HOME=$underlay/rust RUSTUP_TOOLCHAIN=stable
  PATH=$CARGO_HOME/bin:$PATH
  [[ -x $CARGO_HOME/bin/cargo ]] && rust_is_recent && return
  say "Rust is missing or too old; installing it in $CARGO_HOME"
  apt_install ca-certificates curl
  curl --proto =https -sSf https://sh.rustup.rs |
    RUSTUP_INIT_SKIP_PATH_CHECK=yes sh -s -- -y --no-modify-path --profile minimal -c clippy -c rustfmt >&2 || true
  hash -r
  rust_is_recent || die "could not install Rust; install the stable release with rustup and try again"
}

python_for_wheels() {
  local python
  for python in python3 python3.{13,12,11,10}; do
    if "$python" -c 'import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 13))' 2>/dev/null; then
      echo "$python"
      return
    fi
  done
  die "the ROS wheels need Python 3.10 to 3.13; install one of those, or source a ROS 2 install"
}

enter_underlay() {
  local libraries
  export ROS_DISTRO=jazzy ROS_VERSION=2 AMENT_PREFIX_PATH=$underlay CMAKE_PREFIX_PATH=$underlay
  libraries=$(printf '%s:' "$underlay"/lib/python3*/site-packages/ros_*.libs)
  export LD_LIBRARY_PATH=$libraries$underlay/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
  export _ROS_WHEELS_BOOTSTRAP_COMPLETE=1 RMW_IMPLEMENTATION=rmw_fastrtps_cpp
  PATH=$underlay/bin:$PATH
}

repair_wheels() {
  local library needed python_headers numpy_headers
  # Their CMake files name the folders of the machine that built them.
  python_headers=$(python -c 'import sysconfig; print(sysconfig.get_path("include"))')
  numpy_headers=$(python -c 'import numpy; print(numpy.get_include())')
  { grep -rlZ --include='*.cmake' /opt/python "$underlay/share" || true; } | xargs -0r sed -i -E \
    -e "s|/opt/python/[^\";]*/numpy/[^\";]*|$numpy_headers|g" -e "s|/opt/python/[^\";]*|$python_headers|g"
  # colcon warns about a prefix without this file.
  touch "$underlay/local_setup.sh"
  # There is one middleware, and no library to choose among them.
  ln -sf librmw_fastrtps_cpp.so "$underlay/lib/librmw_implementation.so"
  # The C libraries ask for the Python bindings, which cannot load outside Python.
  for library in "$underlay"/lib/lib*.so; do
    [[ -L $library || $library == *_generator_py.so ]] && continue
    for needed in $(patchelf --print-needed "$library"); do
      [[ $needed != *_generator_py.so ]] || patchelf --remove-needed "$needed" "$library"
    done
  done
}

underlay_key() { echo "$root $(cksum <"$root/scripts/underlay/requirements.txt")"; }
has_underlay() { [[ $(cat "$underlay/installed" 2>/dev/null) == "$(underlay_key)" && -x $underlay/bin/python ]]; }

# Installing ROS leaves cores idle, so meanwhile Cargo compiles the crates that need none. Should it get as far
# as r2r, that one fails for want of ROS, unheard; the real build reports any other error.
compile_ahead() {
  local profile=release
  [[ $build_type != Debug ]] || profile=dev
  setsid nice env -u ROS_DISTRO CARGO_TARGET_DIR="$root/target" cargo build --locked --keep-going --features ros \
    --profile $profile --manifest-path "$root/Cargo.toml" &>/dev/null 9>&- &
  compiler=$!
  trap 'kill -- "-$compiler" 2>/dev/null || true' EXIT
}

# In a subshell, whose end stops compile_ahead.
install_underlay() (
  local python scratch=$underlay/scratch
  say "no ROS 2 is sourced; installing Jazzy's wheels in $underlay"
  python=$(python_for_wheels)
  rm -rf "${underlay:?}"/{bin,include,installed,lib,lib64,share,scratch,tools} "$root"/{build,install}/riemocad
  compile_ahead
  "$python" -m venv "$underlay"
  "$underlay/bin/pip" install -q --disable-pip-version-check --no-compile \
    -r "$root/scripts/underlay/requirements.txt"
  (
    enter_underlay
    repair_wheels
    cmake -S "$root/scripts/underlay/tf2_msgs" -B "$scratch" -DCMAKE_INSTALL_PREFIX="$underlay" \
      -DPython3_EXECUTABLE="$underlay/bin/python3" -DBUILD_TESTING=OFF -Wno-dev
    cmake --build "$scratch" --parallel "$(nproc)" --target install
  ) >"$underlay/install.log"
  rm -rf "$scratch"
  underlay_key >"$underlay/installed"
)

build_package() {
  local wanted changed
  wanted="$root $ROS_DISTRO $(command -v cargo python3) $build_type"
  if [[ $(cat "$stamp" 2>/dev/null) == "$wanted" && -d $root/install/riemocad ]]; then
    changed=$(cd "$root" && find Cargo.* CMakeLists.txt package.xml cmake config launch msg src urdf \
      -name __pycache__ -prune -o -newer "$stamp" -print -quit)
    [[ $changed ]] || return 0
  elif [[ -e $stamp ]]; then
    rm -rf "$root"/{build,install}/riemocad
  fi
  say building
  mkdir -p "${stamp%/*}"
  # Dated before the build, so that an edit during it is not missed.
  echo "$wanted" >"$stamp.new"
  # colcon would add a limit on the load, under which nothing starts beside Cargo.
  (cd "$root" && MAKEFLAGS=${MAKEFLAGS:--j$(nproc)} colcon build --paths . --event-handlers console_direct+ \
    --cmake-args -Wno-dev \
    -DCMAKE_BUILD_TYPE="$build_type" -DCMAKE_INSTALL_MESSAGE=NEVER -DCMAKE_RULE_MESSAGES=OFF -DCMAKE_TARGET_MESSAGES=OFF \
    -DCARGO_TARGET_DIR="$root/target" -DPython3_EXECUTABLE="$(command -v python3)" --log-level=WARNING)
  mv "$stamp.new" "$stamp"
  say built
}

with_progress() { "$@" 2>&1 | python3 "$root/scripts/progress.py"; }

install_and_build() {
  install_underlay
  enter_underlay
  build_package
}

set_up() {
  apt_install build-essential cmake libclang-dev
  enter_rust
  if [[ ${ROS_DISTRO:-} && ${AMENT_PREFIX_PATH:-} ]]; then
    have colcon || apt_install python3-colcon-common-extensions
  else
    if ! has_underlay; then
      apt_install ca-certificates python3-dev python3-venv
      with_progress install_and_build
    fi
    enter_underlay
  fi
  if [[ -e $stamp ]]; then build_package; else with_progress build_package; fi
}

mkdir -p "$underlay"
touch "$underlay/COLCON_IGNORE"
# Several terminals may start at once.
{ flock 9; set_up >&2; } 9>"$underlay/lock"
set +u
# shellcheck source=/dev/null
source "$root/install/local_setup.bash"
set -u
export PATH=$root/install/riemocad/lib/riemocad:$PATH
unset ROS_STATIC_PEERS
if [[ $ROS_DISTRO == humble ]]; then
  export ROS_LOCALHOST_ONLY=1
else
  export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
fi
