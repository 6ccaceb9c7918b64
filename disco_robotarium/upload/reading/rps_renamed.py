"""Lists what the older simulators had and rps 2.1 lacks, with what to write in its place.

The old names are those of the release on PyPI, and of upstream's last 1.x (March 2026).
"""

BARRIERS, MISC = "rps.utilities.barrier_certificates", "rps.utilities.misc"
TRANSFORMATIONS = "rps.utilities.transformations"

_BY_KEYWORD = "pass its arguments by keyword, since their order has changed"
_NO_SUCH_VARIANT = f"2.1 has no such variant; {_BY_KEYWORD}"
_UNI, _UNI_WALLS = "create_uni_barrier_certificate", "create_uni_barrier_certificate_with_boundary"

# Each old function or class maps to its new name, and a note on what else has changed.
RENAMED = {
    "create_single_integrator_barrier_certificate": ("create_si_barrier_certificate", _BY_KEYWORD),
    "create_single_integrator_barrier_certificate2": (
        "create_si_barrier_certificate",
        _NO_SUCH_VARIANT,
    ),
    "create_single_integrator_barrier_certificate_with_boundary": (
        "create_si_barrier_certificate_with_boundary",
        _BY_KEYWORD,
    ),
    "create_unicycle_barrier_certificate": (_UNI, ""),
    "create_unicycle_barrier_certificate2": (_UNI, _NO_SUCH_VARIANT),
    "create_unicycle_barrier_certificate_with_boundary": (_UNI_WALLS, _BY_KEYWORD),
    "create_unicycle_differential_drive_barrier_certificate": (_UNI, _NO_SUCH_VARIANT),
    "create_unicycle_differential_drive_barrier_certificate_with_boundary": (
        _UNI_WALLS,
        _NO_SUCH_VARIANT,
    ),
    "create_robust_barriers": (_UNI_WALLS, _NO_SUCH_VARIANT),
    "create_clf_unicycle_position_controller": (
        "create_uni_position_controller",
        "its gains are along x and y",
    ),
    "create_clf_unicycle_pose_controller": ("create_pose_controller_clf", ""),
    "create_hybrid_unicycle_pose_controller": ("create_pose_controller_hybrid", _BY_KEYWORD),
    "generate_initial_conditions": ("generate_random_poses", "its default spacing is 0.5, not 0.3"),
    "cycle_GL": ("cycleGL", ""),
    "RobotariumABC": ("ARobotarium", ""),
}
# These have no direct successor. Each maps to the rest of a sentence that opens with its name.
REWRITTEN = {
    "at_pose": "(x, goals, **errors)` is `np.nonzero(create_at_pose(**errors)(x, goals)[1])`",
    "at_position": "(x, goals, **error)` is `np.nonzero(create_at_position(**error)(x, goals)[1])`",
    "create_uni_to_si_dynamics": "()` is `create_uni_to_si_mapping()[0]`",
    "determine_marker_size": "(r, d)` is `(d * r._axes_handle.transData.get_matrix()[0, 0]) ** 2`",
    "calculate_global_distance_points": "(r, ...)` is `r.get_distance_endpoints()`",
    "UnicycleEKF": "` is gone; upload `uni_ekf.py` from rps's examples with your script",
}
GONE_MODULES = {
    "rps.utilities.barrier_certificates2": f"is `{BARRIERS}`",
    "rps.utilities.uni_ekf": "is gone; upload `uni_ekf.py` from rps's examples with your script",
}

# An old module imported these names, so `import *` brought them along. Each maps to its import.
_IMPORTS = {
    "plt": "import matplotlib.pyplot as plt",
    "patches": "import matplotlib.patches as patches",
    "misc": f"import {MISC} as misc",
    "np": "import numpy as np",
    "solver2": "import quadprog as solver2",
    **{name: f"import {name}" for name in ("math", "time", "itertools")},
    **{
        name: f"from {module} import {name}"
        for module, names in {
            "abc": "ABC abstractmethod",
            "typing": "List",
            "cvxopt": "matrix solvers",
            "cvxopt.blas": "dot",
            "scipy.special": "comb",
            "matplotlib.lines": "Line2D",
            MISC: "rotation_matrix",
            TRANSFORMATIONS: """
                create_si_to_uni_dynamics create_si_to_uni_dynamics_with_backwards_motion
            """,
        }.items()
        for name in names.split()
    },
}
# The names that each module has lost.
_LOST = {
    "rps.robotarium": """
        ABC Line2D RobotariumABC abstractmethod math misc patches plt rotation_matrix
        """,
    "rps.robotarium_abc": "List RobotariumABC misc time",
    "rps.utilities.barrier_certificates": """
        comb create_si_to_uni_dynamics create_si_to_uni_dynamics_with_backwards_motion
        create_single_integrator_barrier_certificate
        create_single_integrator_barrier_certificate2
        create_single_integrator_barrier_certificate_with_boundary create_uni_to_si_dynamics
        create_unicycle_barrier_certificate create_unicycle_barrier_certificate2
        create_unicycle_barrier_certificate_with_boundary
        create_unicycle_differential_drive_barrier_certificate
        create_unicycle_differential_drive_barrier_certificate_with_boundary dot itertools
        """,
    "rps.utilities.barrier_certificates2": "create_robust_barriers matrix np solver2 solvers time",
    "rps.utilities.controllers": """
        create_clf_unicycle_pose_controller create_clf_unicycle_position_controller
        create_hybrid_unicycle_pose_controller create_uni_to_si_dynamics
        """,
    "rps.utilities.graph": "cycle_GL",
    "rps.utilities.misc": """
        at_pose at_position calculate_global_distance_points determine_marker_size
        generate_initial_conditions plt
        """,
    "rps.utilities.transformations": "create_uni_to_si_dynamics",
    "rps.utilities.uni_ekf": "UnicycleEKF np",
}
LOST_NAMES = {module: frozenset(names.split()) for module, names in _LOST.items()}

# A keyword that its function no longer has, and the one that may take its place.
KEYWORDS = {"magnitude_limit": "velocity_magnitude_limit", "N": "n", "gamma": "barrier_gain"}
# A keyword of `Robotarium(...)` from 2018, and its new name.
OLD_KEYWORDS = {"number_of_agents": "number_of_robots"}

_BECAME_CONSTANTS = """
    time_step robot_diameter wheel_radius base_length max_linear_velocity max_angular_velocity
    max_wheel_velocity collision_diameter collision_offset accelerometer_noise_stds gyro_noise_stds
    distance_sensor_dropout_prob distance_sensor_error distance_sensor_outlier_prob
    distance_sensor_range distance_sensors_orientation encoder_counts_per_revolution
    encoder_noise_std imu_orientation magnetometer_noise_stds magnetometer_xy_avg magnetometer_z_avg
    motor_gear_ratio orientation_noise_std
"""
_BECAME_PRIVATE = """
    poses velocities velocities_old leds sim_in_real_time previous_render_time initial_encoders
    distance_sensors_enabled
"""
_BECAME_GETTERS = "accelerations distances encoders gyros magnetic_fields orientations"
_PATCHES = """
    base_patches chassis_patches led_patches left_led_patches right_led_patches left_wheel_patches
    right_wheel_patches
"""
# Each old attribute of a `Robotarium` maps to what follows the dot in its place.
ATTRIBUTES = {
    "call_at_scripts_end": "debug",
    "axes": "_axes_handle",
    "figure": "_fig",
    "_iterations": "_iteration",
    "transform_distance_readings": "get_distance_endpoints",
    "distance_end_points": "get_distance_endpoints()",
    "distance_ray_patch": "_distance_ray_lines",
    "robot_radius": "ROBOT_DIAMETER / 2",
    "robot_width": "ROBOT_DIAMETER",
    **{name: name.upper() for name in _BECAME_CONSTANTS.split()},
    **{name: f"_{name}" for name in _BECAME_PRIVATE.split()},
    **{name: f"get_{name}()" for name in _BECAME_GETTERS.split()},
}
GONE_ATTRIBUTES = {
    "boundaries": "is `BOUNDARIES`, which holds x_min, x_max, y_min, y_max and not x, y, w, h",
    "set_leds": "is gone; write `r._leds[:, ids] = colours`",
    "left_led_commands": "is gone; a robot has one light, in `_leds`",
    "right_led_commands": "is gone; a robot has one light, in `_leds`",
    "robot_length": "is gone; it was 0.095",
    "initial_conditions": "is gone; keep the array that you passed in",
    "boundary_patch": "is gone; pass `show_arena_boundaries=False` to hide the border",
    **dict.fromkeys(_PATCHES.split(), "is gone; each robot's drawing is in `_robot_handle`"),
    **dict.fromkeys(("file_path", "current_file_size"), "is gone; save your data with NumPy"),
    **dict.fromkeys(("odom", "odom_trajectory_patches"), "is gone; integrate `get_encoders()`"),
}
OLD_ATTRIBUTES = frozenset(ATTRIBUTES | GONE_ATTRIBUTES)


def advise_on_name(name: str) -> str:
    """Return what to write in place of a name in `LOST_NAMES`."""
    if name in RENAMED:
        new, note = RENAMED[name]
        return f"`{name}` is `{new}`" + (f"; {note}" if note else "")
    if name in REWRITTEN:
        return f"`{name}{REWRITTEN[name]}"
    return f"`{name}` no longer comes with rps; add `{_IMPORTS[name]}`"


def advise_on_attribute(name: str) -> str:
    """Return what to write in place of a name in `OLD_ATTRIBUTES`."""
    if name == "call_at_scripts_end":
        return "`call_at_scripts_end()` is `debug()`"
    return f"`{name}` " + (
        f"is `{ATTRIBUTES[name]}`" if name in ATTRIBUTES else GONE_ATTRIBUTES[name]
    )
