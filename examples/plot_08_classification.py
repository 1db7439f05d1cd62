"""
Classifying point clouds
========================

``pairwise`` gives the matrix of distances between clouds, which scikit-learn takes with
``metric="precomputed"``. The clouds are generated surfaces of five kinds, each stretched, tilted
and blurred at random.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial.transform import Rotation
from sklearn.metrics import ConfusionMatrixDisplay
from sklearn.model_selection import cross_val_predict
from sklearn.neighbors import KNeighborsClassifier

import ot_srrm

per_kind, n = (10, 128) if os.environ.get("OT_SRRM_SMALL") == "1" else (40, 512)
rng = np.random.default_rng(0)

# Surfaces of revolution: the radius and the height along a profile, for u in [0, 1].
profiles = {
    "sphere": lambda u: (np.sin(np.pi * u), np.cos(np.pi * u)),
    "tube": lambda u: (np.full_like(u, 0.7), 2 * u - 1),
    "cone": lambda u: (u, 1 - 2 * u),
    "hourglass": lambda u: (abs(2 * u - 1), 2 * u - 1),
    "torus": lambda u: (0.7 + 0.3 * np.cos(2 * np.pi * u), 0.3 * np.sin(2 * np.pi * u)),
}


def draw_cloud(kind: str) -> np.ndarray:
    radius, height = profiles[kind](rng.random(n))
    angle = rng.uniform(0, 2 * np.pi, n)
    surface = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
    tilt = Rotation.from_rotvec(rng.normal(0, 0.15, 3))
    return tilt.apply(surface * rng.uniform(0.8, 1.2, 3)) + rng.normal(0, 0.03, (n, 3))


labels = np.repeat(list(profiles), per_kind)
clouds = np.array([draw_cloud(kind) for kind in labels])

distances = ot_srrm.pairwise(clouds)
classifier = KNeighborsClassifier(n_neighbors=3, metric="precomputed")
predicted = cross_val_predict(classifier, distances, labels, cv=5)

fig = plt.figure(figsize=(10, 6.5), layout="constrained")
top, bottom = fig.subfigures(2, height_ratios=[1, 2])
for k, ax in enumerate(top.subplots(1, 5, subplot_kw={"projection": "3d"})):
    ax.scatter(*clouds[k * per_kind].T, s=3, color=f"C{k}")
    ax.set(title=labels[k * per_kind], aspect="equal")
    ax.view_init(elev=40)
    ax.set_axis_off()
matrix, confusion = bottom.subplots(1, 2)
bottom.colorbar(matrix.imshow(distances))
matrix.set(title="RRM distances", xlabel="cloud", ylabel="cloud")
ConfusionMatrixDisplay.from_predictions(
    labels, predicted, labels=list(profiles), ax=confusion, colorbar=False, cmap="Blues"
)
confusion.set_title(f"Cross-validated accuracy: {np.mean(predicted == labels):.0%}")
plt.show()
