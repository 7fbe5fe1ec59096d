"""The wheels have no launch system, so the launch files run on stand-ins that note what they ask for."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import ament_index_python.packages as index

SHARE = Path(index.get_package_share_directory("riemocad"))
OPTIONAL = {
    "rviz2": "rviz2",
    "robot_localization": "ekf_node",
    "robot_state_publisher": "robot_state_publisher",
}


class Launcher:
    """Called with a launch file and its arguments, it gives the nodes that would start, by executable."""

    def __init__(self, monkeypatch, prefix: Path):
        self.values, self.passed, self.notes = {}, {}, []
        self.installed = set(OPTIONAL)
        stand_ins = SimpleNamespace(
            Action=object,
            LaunchContext=object,
            LaunchDescription=lambda actions: sum(actions, []),
            DeclareLaunchArgument=self.declare,
            IncludeLaunchDescription=self.include,
            OpaqueFunction=lambda function: function(SimpleNamespace(launch_configurations=self.values)),
            LaunchConfiguration=self.values.get,
            LogInfo=lambda msg: self.notes.append(msg),
            Shutdown=SimpleNamespace,
            Node=SimpleNamespace,
        )
        for module in ("launch", "launch.actions", "launch.substitutions", "launch_ros.actions"):
            monkeypatch.setitem(sys.modules, module, stand_ins)
        for package, executable in OPTIONAL.items():
            (prefix / "lib" / package).mkdir(parents=True)
            (prefix / "lib" / package / executable).touch(0o755)
        real_prefix = index.get_package_prefix

        def package_prefix(package):
            if package in OPTIONAL and package not in self.installed:
                raise index.PackageNotFoundError(package)
            return str(prefix) if package in OPTIONAL else real_prefix(package)

        monkeypatch.setattr(index, "get_package_prefix", package_prefix)

    def __call__(self, name, **given):
        self.values.clear()
        return {node.executable: node for node in self.include(SHARE / "launch" / name, given) if node}

    def include(self, path, launch_arguments=()):
        self.values.update(launch_arguments)
        self.passed = dict(launch_arguments)
        return runpy.run_path(str(path))["generate_launch_description"]()

    def declare(self, name, default_value=None, description=None, choices=None):
        # A required argument is not inherited: an include must pass it on.
        assert description and (default_value is not None or name in self.passed)
        self.values.setdefault(name, default_value)
        assert choices is None or self.values[name] in choices
        return []


def start(client, node):
    assert (node.package, node.namespace) == ("riemocad", client.namespace[1:])
    return client.run([node.executable, *node.arguments, "-r", f"__ns:={client.namespace}"])
