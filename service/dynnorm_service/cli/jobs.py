"""Doing a plan's jobs, and going on past those that fail."""

from pathlib import Path
from typing import BinaryIO, cast

from ..stills.adapt import AdaptedStill
from .backends import Backend
from .errors import InputError
from .outcome import Outcome
from .picture_job import adapt_picture
from .picture_pool import on_all_cores
from .pipes import PIPE
from .plan import Job, Plan
from .request import Request
from .sequence_job import adapt_sequence
from .terminal import progress_bar, say
from .video_job import adapt_video
from .video_options import VideoOptions


def run_plan(plan: Plan, request: Request, backend: Backend, outcome: Outcome) -> None:
    _report(plan, outcome)
    if request.sequence:
        adapt_sequence(plan.jobs, request.options, backend, outcome)
        return

    def work(job: Job, data: bytes) -> AdaptedStill:
        return adapt_picture(data, job.format, request.options, backend)

    with progress_bar("files", len(plan.jobs), "file", wanted=len(plan.jobs) > 1) as bar:
        with on_all_cores([job for job in plan.jobs if not job.writes_video], work) as results:
            for job, result in results:
                with outcome.attempt(job.source.name):
                    adapted = result()
                    outcome.write(job, adapted.data)
                    outcome.record(job.source.name, 0, 0.0, adapted.metrics)
                    outcome.hint(job.source.name, adapted.hint)
                bar.update()
        # One at a time, since a video's decoder and encoder already spread over the cores.
        for job in (job for job in plan.jobs if job.writes_video):
            with outcome.attempt(job.source.name):
                _adapt_video(job, request.options, backend, outcome)
            bar.update()


def _report(plan: Plan, outcome: Outcome) -> None:
    for name, refusal in plan.found.refused:
        outcome.fail(name, refusal)
    for link in plan.found.links:
        say(f"{link}: This link to a folder is not followed. Name it as a source to have it done.")
    if count := plan.found.passed_over:
        say(f"Passing over {count} {'file that is' if count == 1 else 'files that are'} not media to adapt.")
    for job in plan.renamed:
        say(f"{job.source.name}: Its name is taken by another result, so it goes to {job.target}.")


def _adapt_video(job: Job, options: VideoOptions, backend: Backend, outcome: Outcome) -> None:
    name, content = job.source.name, job.source.content
    with outcome.open(job) as target:
        damage = adapt_video(
            content if isinstance(content, Path) else cast(BinaryIO, content),
            target,
            job.format,
            name=name,
            options=options,
            backend=backend,
            record=outcome.recorder(name),
            # In a pipeline, the terminal belongs to the other programs too.
            progress=name != PIPE and isinstance(target, Path),
        )
    if damage:
        where = f"is in {job.target}" if isinstance(job.target, Path) else "was passed on"
        raise InputError(f"The video is damaged ({damage}). What could be read {where}.")
