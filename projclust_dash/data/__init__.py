from projclust_dash.data.dataset import Dataset

__all__ = ["Dataset"]
