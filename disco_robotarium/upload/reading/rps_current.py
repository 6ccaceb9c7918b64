"""Lists the names of rps 2.1, which the testbed uses. A test compares them with that simulator."""

# What each module offers, with the names that it imports itself: `import *` brings those too.
_MODULES = {
    "rps": "",
    "rps.patch_creation": "",
    "rps.patch_creation.gternal_patch": """
        GTERNALPatchData GTERNALRobotPatch NDArray Optional Path PathPatch dataclass
        gternal_patch np plt
        """,
    "rps.robotarium": """
        ARobotarium NDArray Robotarium create_at_pose create_pose_controller_hybrid
        create_uni_barrier_certificate determine_font_size generate_initial_poses
        generate_random_poses np simulate_distance_sensors time
        """,
    "rps.robotarium_abc": """
        ABC ARobotarium GTERNALRobotPatch Line2D NDArray Optional abstractmethod gternal_patch
        math np patches plt
        """,
    "rps.utilities": "",
    "rps.utilities.barrier_certificates": """
        create_si_barrier_certificate create_si_barrier_certificate_with_boundary
        create_si_to_uni_mapping create_uni_barrier_certificate
        create_uni_barrier_certificate_with_boundary create_uni_to_si_mapping math matrix np
        options qp sparse warnings
        """,
    "rps.utilities.controllers": """
        create_pose_controller_clf create_pose_controller_hybrid
        create_pose_parking_controller_clf create_pose_parking_controller_hybrid
        create_si_position_controller create_si_to_uni_dynamics
        create_si_to_uni_dynamics_with_backwards_motion create_si_to_uni_mapping
        create_uni_position_controller create_uni_to_si_mapping np
        """,
    "rps.utilities.graph": """
        completeGL cycleGL delta_disk_neighbors lineGL np randomGL random_connectedGL
        topological_neighbors
        """,
    "rps.utilities.misc": """
        ARobotarium NDArray create_at_pose create_at_position datetime determine_font_size
        generate_initial_poses generate_random_poses generate_random_positions np random
        rotation_matrix unique_filename
        """,
    "rps.utilities.sensors": """
        NDArray np simulate_distance_sensors simulate_distance_sensors_without_robots
        """,
    "rps.utilities.transformations": """
        create_si_to_uni_dynamics create_si_to_uni_dynamics_with_backwards_motion
        create_si_to_uni_mapping create_uni_to_si_mapping np
        """,
}
MODULES = {module: frozenset(names.split()) for module, names in _MODULES.items()}

# The parameters of each function, in order.
_PARAMETERS = {
    "completeGL": "n",
    "create_at_pose": "position_error rotation_error",
    "create_at_position": "position_error",
    "create_pose_controller_clf": """
        approach_angle_gain desired_angle_gain rotation_error_gain wheel_velocity_limit
        wheel_radius base_length
        """,
    "create_pose_controller_hybrid": """
        linear_velocity_gain angular_velocity_limit velocity_magnitude_limit position_error
        position_epsilon rotation_error
        """,
    "create_pose_parking_controller_clf": """
        approach_angle_gain desired_angle_gain rotation_error_gain wheel_velocity_limit
        wheel_radius base_length position_error rotation_error
        """,
    "create_pose_parking_controller_hybrid": """
        linear_velocity_gain angular_velocity_limit velocity_magnitude_limit position_error
        position_epsilon rotation_error
        """,
    "create_si_barrier_certificate": "safety_radius barrier_gain magnitude_limit",
    "create_si_barrier_certificate_with_boundary": """
        safety_radius barrier_gain magnitude_limit boundary_points
        """,
    "create_si_position_controller": """
        x_velocity_gain y_velocity_gain velocity_magnitude_limit
        """,
    "create_si_to_uni_dynamics": "linear_velocity_gain angular_velocity_limit",
    "create_si_to_uni_dynamics_with_backwards_motion": """
        linear_velocity_gain angular_velocity_limit
        """,
    "create_si_to_uni_mapping": "projection_distance",
    "create_uni_barrier_certificate": """
        barrier_gain safety_radius projection_distance velocity_magnitude_limit
        """,
    "create_uni_barrier_certificate_with_boundary": """
        safety_radius barrier_gain projection_distance velocity_magnitude_limit
        boundary_points
        """,
    "create_uni_position_controller": """
        x_velocity_gain y_velocity_gain velocity_magnitude_limit projection_distance
        """,
    "create_uni_to_si_mapping": "projection_distance",
    "cycleGL": "n",
    "delta_disk_neighbors": "poses agent delta",
    "determine_font_size": "robotarium_instance font_height_meters",
    "generate_initial_poses": "N width height",
    "generate_random_poses": "N spacing width height",
    "generate_random_positions": "N spacing width height",
    "gternal_patch": "",
    "lineGL": "n",
    "randomGL": "v e",
    "random_connectedGL": "v e",
    "rotation_matrix": "theta",
    "simulate_distance_sensors": """
        poses obstacles distance_sensors_orientation robot_diameter robot_center_offset
        distance_sensor_range distance_sensor_error distance_sensor_dropout_prob
        distance_sensor_outlier_prob
        """,
    "simulate_distance_sensors_without_robots": """
        poses obstacles distance_sensors_orientation distance_sensor_range distance_sensor_error
        distance_sensor_dropout_prob distance_sensor_outlier_prob
        """,
    "topological_neighbors": "L agent",
    "unique_filename": "file_name",
}
PARAMETERS = {function: names.split() for function, names in _PARAMETERS.items()}

# The attributes of a `Robotarium` object.
ATTRIBUTES = frozenset(
    """
    ACCELEROMETER_NOISE_STDS BASE_LENGTH BOUNDARIES CENTER_OFFSET COLLISION_DIAMETER
    COLLISION_OFFSET DISTANCE_SENSORS_ORIENTATION DISTANCE_SENSOR_DROPOUT_PROB
    DISTANCE_SENSOR_ERROR DISTANCE_SENSOR_OUTLIER_PROB DISTANCE_SENSOR_RANGE
    ENCODER_COUNTS_PER_REVOLUTION ENCODER_NOISE_STD GYRO_NOISE_STDS IMU_ORIENTATION
    MAGNETOMETER_NOISE_STDS MAGNETOMETER_XY_AVG MAGNETOMETER_Z_AVG MAX_ANGULAR_VELOCITY
    MAX_LINEAR_VELOCITY MAX_WHEEL_VELOCITY MOTOR_GEAR_RATIO ORIENTATION_NOISE_STD ROBOT_DIAMETER
    TIME_STEP WHEEL_RADIUS _accelerations _axes_handle _calculate_endpoints _called_step_already
    _checked_poses_already _cm _diff_to_uni _distance_endpoint_patches _distance_endpoints
    _distance_ray_lines _distance_sensors_enabled _distances _draw_distance_endpoints
    _draw_distance_rays _draw_robots _encoders _errors _fig _gyros _initial_encoders
    _initialize_visualization _iteration _leds _magnetic_fields _orientations _poses
    _previous_render_time _robot_handle _sim_in_real_time _threshold _uni_to_diff _validate
    _velocities _velocities_old debug get_accelerations get_distance_endpoints get_distances
    get_encoders get_gyros get_magnetic_fields get_orientations get_poses initialize
    initializing number_of_robots obstacles robot_colormap set_velocities show_arena_boundaries
    show_distance_endpoints show_distance_rays show_figure show_obstacles show_robot_patches
    simulate_accelerations simulate_encoder_readings simulate_gyros simulate_magnetometers
    simulate_orientations step
    """.split()
)
