"""The works that the methods and the results cite."""

PAPER = "Mao and Nott"
_WORKS = {
    "Aalen and Johansen 1978": "Aalen OO, Johansen S (1978). An empirical transition matrix for "
    "non-homogeneous Markov chains based on censored observations. Scandinavian Journal of "
    "Statistics 5, 141–150.",
    "Bakk and Kuha 2018": "Bakk Z, Kuha J (2018). Two-step estimation of models between latent "
    "classes and external variables. Psychometrika 83, 871–892.",
    "Bauer and Curran 2003": "Bauer DJ, Curran PJ (2003). Distributional assumptions of growth "
    "mixture models: implications for overextraction of latent trajectory classes. Psychological "
    "Methods 8, 338–363.",
    "Bolck, Croon and Hagenaars 2004": "Bolck A, Croon M, Hagenaars J (2004). Estimating latent "
    "structure models with categorical variables: one-step versus three-step estimators. "
    "Political Analysis 12, 3–27.",
    "Carpenter et al. 2017": "Carpenter B, Gelman A, Hoffman MD, et al. (2017). Stan: a "
    "probabilistic programming language. Journal of Statistical Software 76(1), 1–32.",
    "Grambsch and Therneau 1994": "Grambsch PM, Therneau TM (1994). Proportional hazards tests and "
    "diagnostics based on weighted residuals. Biometrika 81, 515–526.",
    PAPER: "Mao Y, Nott DJ. Bayesian clustering using random effects models and predictive "
    "projections. Manuscript, with code at https://github.com/maoyinan/Projection-Clustering",
    "McLachlan 1987": "McLachlan GJ (1987). On bootstrapping the likelihood ratio test statistic "
    "for the number of components in a normal mixture. Applied Statistics 36, 318–324.",
    "Nagin 2005": "Nagin DS (2005). Group-Based Modeling of Development. Harvard University Press.",
    "Newman 2006": "Newman MEJ (2006). Modularity and community structure in networks. Proceedings "
    "of the National Academy of Sciences 103, 8577–8582.",
    "Ng, Jordan and Weiss 2002": "Ng AY, Jordan MI, Weiss Y (2002). On spectral clustering: "
    "analysis and an algorithm. Advances in Neural Information Processing Systems 14, 849–856.",
    "Prentice and Gloeckler 1978": "Prentice RL, Gloeckler LA (1978). Regression analysis of "
    "grouped survival data with application to breast cancer data. Biometrics 34, 57–67.",
    "Proust-Lima et al. 2014": "Proust-Lima C, Séne M, Taylor JMG, Jacqmin-Gadda H (2014). Joint "
    "latent class models for longitudinal and time-to-event data: a review. Statistical Methods "
    "in Medical Research 23, 74–90.",
    "Hennig 2007": "Hennig C (2007). Cluster-wise assessment of cluster stability. Computational "
    "Statistics and Data Analysis 52, 258–271.",
    "Li et al. 1991": "Li KH, Meng XL, Raghunathan TE, Rubin DB (1991). Significance levels from "
    "repeated p-values with multiply-imputed data. Statistica Sinica 1, 65–92.",
    "Rubin 1987": "Rubin DB (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.",
    "Sakoe and Chiba 1978": "Sakoe H, Chiba S (1978). Dynamic programming algorithm optimization "
    "for spoken word recognition. IEEE Transactions on Acoustics, Speech, and Signal Processing "
    "26, 43–49.",
    "Schwarz 1978": "Schwarz G (1978). Estimating the dimension of a model. Annals of Statistics "
    "6, 461–464.",
    "van de Schoot et al. 2017": "van de Schoot R, Sijbrandij M, Winter SD, Depaoli S, Vermunt "
    "JK (2017). The GRoLTS-checklist: guidelines for reporting on latent trajectory studies. "
    "Structural Equation Modeling 24, 451–467. https://doi.org/10.1080/10705511.2016.1247646",
    "Zelnik-Manor and Perona 2004": "Zelnik-Manor L, Perona P (2004). Self-tuning spectral "
    "clustering. Advances in Neural Information Processing Systems 17, 1601–1608.",
}


def references(text: str) -> list[str]:
    """The works that a text cites, in the order of their authors."""
    return [work for key, work in _WORKS.items() if key in text]
