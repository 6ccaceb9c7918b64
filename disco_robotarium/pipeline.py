"""One control step, from a measurement and the last memory to the commands and the next memory."""

from dataclasses import dataclass

from .arrays import is_finite
from .control.estimate import Estimator, Measurement
from .control.laws.law import Law
from .control.memory import Memory, recall
from .control.problem import Filter, Problem, describe_step, formulate, solve_qps, stand_still
from .control.state import TeamState
from .control.step import Step
from .stages.phases import Schedule


@dataclass(eq=False)
class Pipeline:
    """The stages of a controller. A step depends only on its arguments, so it can be repeated."""

    at_rest: TeamState  # the team before its first step
    estimators: list[Estimator]
    schedule: Schedule
    law: Law
    filters: list[Filter]  # the local planner's stages are among these

    def step(self, measurement: Measurement, memory: Memory) -> tuple[Step, Memory]:
        memory = self.estimate_state(measurement, memory)
        memory = self.choose_task(memory)
        if is_finite(memory.estimate.state.x):
            step, memory = self.choose_inputs(memory)
        else:
            step = stand_still(memory.estimate, memory.task)
            memory = memory._replace(law=None, filters=(), network=None)
        return step, memory.remember_inputs(step.u)

    def choose_inputs(self, memory: Memory) -> tuple[Step, Memory]:
        """Return the step and the new memory, for a memory with this step's estimate and task."""
        # Evaluate the costs and barriers, split them, and ask the law for the nominal inputs.
        problem = formulate(memory.estimate, memory.task, self.law, memory.law)
        # Lead the nominal inputs round what is in the way.
        problem, memory = self.apply_filters(problem, memory)
        # Solve each agent's own QP, and turn its input into a command.
        u, marks = solve_qps(problem)
        return describe_step(problem, u, marks), memory

    def estimate_state(self, measurement: Measurement, last: Memory) -> Memory:
        """Return the memory with this step's `estimate` in it."""
        first, last = recall(measurement, self.at_rest, last)
        estimate, kept = first, list(last.estimators or [None] * len(self.estimators))
        for index, estimator in enumerate(self.estimators):
            estimate, kept[index] = estimator.apply(estimate, kept[index])
        if not estimate.state.age.any():  # every agent starts from rest
            last = last._replace(law=None, filters=())
        # Cut the chain of earlier memories, or none of them would ever be freed.
        before = last._replace(before=None)
        return last._replace(
            recalled=first.state, estimate=estimate, estimators=tuple(kept), before=before
        )

    def choose_task(self, memory: Memory) -> Memory:
        """Return the memory with this step's `task` in it. The law starts afresh in a new phase."""
        estimate = memory.estimate
        task, phases = self.schedule.choose(estimate, memory.phases)
        if memory.before and task.phase != memory.task.phase:
            estimate = estimate.with_state(age=estimate.state.age.clip(max=1))
            memory = memory._replace(law=None, before=memory.before._replace(law=None))
        return memory._replace(estimate=estimate, task=task, phases=phases)

    def apply_filters(self, problem: Problem, memory: Memory) -> tuple[Problem, Memory]:
        """Return the filtered problem, and the memory with what the law and the filters keep."""
        kept = list(memory.filters or [each.start(problem.state) for each in self.filters])
        for index, stage in enumerate(self.filters):
            problem, kept[index] = stage.apply(problem, kept[index])
        return problem, memory._replace(law=problem.law_memory, filters=tuple(kept))

    def find_problem(self, memory: Memory) -> Problem:
        """Return the team's filtered problem, for a memory whose task has just been chosen.

        On a network, this is the problem that the team would have if every agent knew all states.
        """
        problem = formulate(memory.estimate, memory.task, self.law, memory.law)
        return self.apply_filters(problem, memory)[0]

    def find_own_problem(self, memory: Memory, agent: int) -> tuple[Problem, int]:
        """Return the problem that has this agent's QP in it, and the agent's row there."""
        return self.find_problem(memory), agent
