import sys

JOB = """
from pathlib import Path
import ray
from cages_dist import Problem, Source
from cages_dist.backends import open_backend
from cages_workers.messages import Task

for folder, number in ((Path(), 1), (Path("job"), 20)):
    folder.mkdir(exist_ok=True)
    (folder / "data.txt").write_text(str(number))
    (folder / "model.py").write_text(f"VALUE = {number}")

def simulate(p):
    import os, model
    return int(Path("data.txt").read_text()) + model.VALUE + int(os.environ["OMP_NUM_THREADS"])

runtime_env = {"working_dir": "job", "env_vars": {"OMP_NUM_THREADS": "300"}}
small = {"num_cpus": 1, "include_dashboard": False, "object_store_memory": 100 * 2**20}
ray.init("local", runtime_env=runtime_env, **small)
print("by Ray:", ray.get(ray.remote(simulate).remote({})))
backend = open_backend("ray", Problem({"x": (0, 1)}, [Source("a", simulate)]), workers=1)
while not backend.room():
    backend.wait(1)
backend.submit(Task(0, "a", {"x": 0}))
while not (results := backend.wait(1)):
    pass
print("by a worker:", results[0].traceback or results[0].value)
backend.close()
"""


def test_a_jobs_runtime_env_holds_as_under_plain_ray(confined):
    output = confined(sys.executable, "-c", JOB)
    assert "by Ray: 340" in output
    assert "by a worker: 340" in output
