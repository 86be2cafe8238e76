"""A model of a run on any number of cores, from the program's record of its tasks."""

import heapq
import os
import subprocess
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class TaskGraph:
    """Each task's seconds, and the tasks that it waits for."""

    seconds: dict[int, float]
    after: dict[int, set[int]]

    @classmethod
    def record(cls, command: list[str], path: Path) -> "TaskGraph":
        """On a single core, so that the record holds nothing of how this machine runs two at once."""
        core = str(min(os.sched_getaffinity(0)))
        subprocess.run(["env", f"SNLM_TASKS={path}", "taskset", "-c", core, *command], check=True)
        lines = [[int(field) for field in line.split()] for line in path.read_text().splitlines()]
        return cls({line[0]: line[1] / 1e9 for line in lines}, {line[0]: set(line[2:]) for line in lines})

    def work(self) -> float:
        return sum(self.seconds.values())

    def critical_path(self) -> float:
        return self.time_on(len(self.seconds))

    def parallelism(self) -> float:
        return self.work() / self.critical_path()

    def time_on(self, cores: int) -> float:
        """A core that is free takes the task that has been ready longest."""
        followers, missing = defaultdict(list), {task: len(after) for task, after in self.after.items()}
        for task, after in self.after.items():
            for earlier in after:
                followers[earlier].append(task)
        ready = [(0.0, task) for task, count in missing.items() if count == 0]
        free, earliest = [0.0] * cores, defaultdict[int, float](float)
        while ready:
            start, task = heapq.heappop(ready)
            end = max(start, free[0]) + self.seconds[task]
            heapq.heapreplace(free, end)
            for follower in followers[task]:
                earliest[follower] = max(earliest[follower], end)
                missing[follower] -= 1
                if missing[follower] == 0:
                    heapq.heappush(ready, (earliest[follower], follower))
        if any(missing.values()):
            raise ValueError("a task waits for one that the record lacks")
        return max(free)
