"""
Colour transfer at full size
============================

Each photograph is a cloud of 273,280 colours, whose cost matrix would take 600 GB. One bijection
between all the pixels transfers the colours both ways, and each result has exactly the palette
of the other photograph.

The photographs ship with scikit-learn. They come from the Flickr pages of danielbuechele (the
temple) and vultilion (the flower), under CC BY 2.0.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_images

import ot_srrm

stride = 4 if os.environ.get("OT_SRRM_SMALL") == "1" else 1
temple, flower = (image[::stride, ::stride] for image in load_sample_images().images)
temple_pixels, flower_pixels = temple.reshape(-1, 3), flower.reshape(-1, 3)

perm = ot_srrm.srrm_matching(temple_pixels, flower_pixels, seed=0)

pictures = {
    "Temple": temple,
    "Flower": flower,
    "Temple in the flower's colours": flower_pixels[perm].reshape(temple.shape),
    "Flower in the temple's colours": temple_pixels[np.argsort(perm)].reshape(flower.shape),
}
fig, axes = plt.subplots(2, 2, figsize=(10, 7.2), layout="constrained")
for ax, (title, picture) in zip(axes.flat, pictures.items(), strict=True):
    ax.imshow(picture)
    ax.set_title(title)
    ax.set_axis_off()
plt.show()
