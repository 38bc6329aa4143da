"""Files as a Nav2 robot has them."""

import numpy as np
import yaml
from PIL import Image

# Every parameter of nav2_amcl up to Nav2 1.5, at the value that it has when nobody sets it.
AMCL_DEFAULTS = {
    **{f"alpha{index}": 0.2 for index in range(1, 6)},
    **{"global_frame_id": "map", "odom_frame_id": "odom", "base_frame_id": "base_footprint"},
    **{"scan_topic": "scan", "map_topic": "map", "first_map_only": False},
    **{"tf_broadcast": True, "transform_tolerance": 1.0},
    **{"set_initial_pose": False, "always_reset_initial_pose": False},
    "initial_pose": {"x": 0.0, "y": 0.0, "z": 0.0, "yaw": 0.0},
    **{"update_min_d": 0.25, "update_min_a": 0.2, "resample_interval": 1},
    **{"min_particles": 500, "max_particles": 2000, "pf_err": 0.05, "pf_z": 0.99},
    **{"recovery_alpha_slow": 0.0, "recovery_alpha_fast": 0.0},
    "robot_model_type": "nav2_amcl::DifferentialMotionModel",
    **{"laser_model_type": "likelihood_field", "max_beams": 60, "sigma_hit": 0.2},
    **{"laser_min_range": -1.0, "laser_max_range": 100.0, "laser_likelihood_max_dist": 2.0},
    **{"z_hit": 0.5, "z_rand": 0.5, "z_short": 0.05, "z_max": 0.05, "lambda_short": 0.1},
    **{"do_beamskip": False, "beam_skip_distance": 0.5},
    **{"beam_skip_threshold": 0.3, "beam_skip_error_threshold": 0.9},
    **{"save_pose_rate": 0.5, "initialize_at_saved_pose": False},
    **{"freespace_downsampling": False, "random_seed": -1},
    **{"bond_heartbeat_period": 0.1, "autostart_node": False, "use_sim_time": False},
    **{"allow_parameter_qos_overrides": True, "introspection_mode": "disabled"},
    "service_introspection_mode": "disabled",  # Kilted's name for it.
}


def nav2_params(folder, **changes):
    """Write a parameter file for a whole Nav2 stack, and return its path."""
    sections = {
        "amcl": {"ros__parameters": AMCL_DEFAULTS | changes},
        "bt_navigator": {"ros__parameters": {"odom_topic": "wheels", "global_frame": "map"}},
        "local_costmap": {"local_costmap": {"ros__parameters": {"plugins": ["voxel_layer"]}}},
    }
    path = folder / "nav2_params.yaml"
    path.write_text(yaml.safe_dump(sections))
    return path


def map_file(folder, grid_map):
    """Write a map as map_saver does, and return the path of its YAML file."""
    greys = np.select([grid_map.cells == 100, grid_map.cells == 0], [0, 254], 205)
    Image.fromarray(greys[::-1].astype(np.uint8)).save(folder / "map.pgm")
    fields = {
        "image": "map.pgm",
        "resolution": float(grid_map.resolution),
        "origin": [float(each) for each in grid_map.origin],
        **{"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196},
    }
    (folder / "map.yaml").write_text(yaml.safe_dump(fields))
    return folder / "map.yaml"
