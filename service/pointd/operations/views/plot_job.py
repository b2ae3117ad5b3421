"""The job that a worker process is given to draw a subject."""

from pointd.config import Config
from pointd.operations.views.plot_subjects import Pictures, Subject
from pointd.plots.captions import Theme
from pointd.store.database import Database


def draw(config: Config, database: Database, subject: Subject, theme: Theme) -> Pictures:
    # Imported here so that the serving process, which only names this job, never loads matplotlib.
    from pointd.operations.views import plot_drawing

    return plot_drawing.pictures(config, database, subject, theme)
