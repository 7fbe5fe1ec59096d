"""Parameters as people type them."""

import signal

import pytest
from rcl_interfaces.msg import Log
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter
from ros_client import LATCHED, SIMULATOR_CONFIG


def call(client, kind, name, **fields):
    """Asks again until answered: a first reply is lost if the node has not yet discovered this client."""
    service, futures = client.node.create_client(kind, f"riemocad/{name}"), []
    client.wait_for(service.service_is_ready)
    while not any(future.done() for future in futures):
        assert len(futures) < 30
        futures.append(service.call_async(kind.Request(**fields)))
        client.executor.spin_until_future_complete(futures[-1], 3)
    return next(future.result() for future in futures if future.done())


@pytest.mark.parametrize("section", ["/**/riemocad:", "{namespace}:\n riemocad:", "/*/riemocad:"])
def test_a_typed_file_works_and_is_shown(client, tmp_path, section):
    config = tmp_path / "my robot.yaml"
    config.write_text(
        section.format(namespace=client.namespace[1:]) + "\n  ros__parameters:\n    antennas: [a, b]\n"
        "    a: {position: [0, 0, 0]}\n    b: {position: [0, 1.5, 0]}\n"
        "    max_wait: 1\n    tf_mode: off\n    base_fram: hull\n"
    )
    logs = client.collect(Log, "/rosout", LATCHED)
    node = client.start("riemocad_node", config)
    names = ["b.position", "max_wait", "tf_mode", "base_frame"]
    client.wait_for(lambda: "listening to" in node.output())
    position, wait, mode, frame = call(client, GetParameters, "get_parameters", names=names).values
    assert (list(position.double_array_value), wait.double_value) == ([0, 1.5, 0], 1)
    assert (mode.string_value, frame.string_value) == ("off", "base_link")
    listed = call(client, ListParameters, "list_parameters").result.names
    described = {
        one.name: one
        for one in call(client, DescribeParameters, "describe_parameters", names=listed).descriptors
    }
    assert [name for name in listed if "Unknown" in described[name].description] == ["base_fram"]
    assert all(one.read_only and one.description and one.type for one in described.values())
    (seconds,), (steps,) = (
        described["max_wait"].floating_point_range,
        described["search_budget"].integer_range,
    )
    assert (seconds.from_value, seconds.to_value, steps.from_value) == (0, 10, 1)
    assert call(client, ListParameters, "list_parameters", prefixes=["b"]).result.names == [
        "b.position",
        "b.topic",
    ]
    change = Parameter("max_wait", value=2.0).to_parameter_msg()
    (result,) = call(client, SetParameters, "set_parameters", parameters=[change]).results
    assert not result.successful and "restart" in result.reason
    client.wait_for(
        lambda: any("base_fram" in log.msg and "did you mean base_frame" in log.msg for log in logs)
    )
    assert node.stop(signal.SIGTERM) == 0


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["-p", "antennas:=[rear]"], "antennas: 1 given"),
        (["-p", "antennas:=[rear, mast]"], "mast.position"),
        (["-p", "rear.position:=[0.5, 0.4, 0.3]"], "0.000 m apart"),
        (["-p", "rear.position:=[0, .nan, 0]"], "rear.position"),
        (["-p", "rear.topic:=left/observations"], "left.topic"),
        (["-p", "rear.topic:=not a topic"], "not a topic"),
        (["-p", "tf_mode:=both"], "choose from inverted, direct, off"),
        (["-p", "tf_source:=fused"], "set imu_topic too"),
        (["-p", "world_frame:=base_link"], "world_frame"),
        (["-p", "max_wait:=-1"], "max_wait: -1 is out of range"),
        (["-p", "nav_files:=/no/such.nav"], "/no/such.nav"),
        (["--params-file", "/no/such.yaml"], "/no/such.yaml"),
        (["--log-level", "loud"], "cannot start ROS"),
    ],
)
def test_a_bad_parameter_stops_the_start_and_is_named(client, arguments, expected):
    node = client.run(["riemocad_node", "--ros-args", "--params-file", str(SIMULATOR_CONFIG), *arguments])
    client.wait_for(lambda: not node.is_running())
    assert (node.stop(), expected in node.output()) == (1, True), node.output()


def test_a_silent_topic_is_named_as_remapped(client):
    remap = ["-r", "rear/observations:=/gps/raw"]
    node = client.run(["riemocad_node", "--ros-args", "--params-file", str(SIMULATOR_CONFIG), *remap])
    client.node.create_publisher(Log, "/gps/raw", 1)
    client.wait_for(lambda: "/gps/raw is silent: it carries rcl_interfaces/msg/Log" in node.output())
    assert "[ERROR]" in next(line for line in node.output().splitlines() if "it carries" in line)
