"""The figures of Peña and Gironella's simulation tables, as our copy prints them."""

# By combination: samples drawn, those with under two failures, those with none censored, and the mean failures.
TABLE_5_2 = {1: (130, 12, 10, 2.98), 2: (200, 86, 0, 1.66), 3: (180, 0, 0, 12.41)}
# By combination and estimator: samples analysed, then the mean, sd, RMSE and quartiles.
TABLE_5_3 = {
    (1, "ml"): (99, 2.55, 2.58, 2.64, 0.68, 1.67, 3.21),
    (1, "ils"): (118, 1.31, 0.67, 0.96, 0.78, 1.27, 1.82),
    (2, "ml"): (105, 1.52, 1.36, 1.44, 0.39, 1.09, 2.92),
    (2, "ils"): (114, 0.69, 0.29, 1.36, 0.49, 0.73, 0.91),
    (3, "ml"): (167, 2.10, 1.09, 1.09, 1.43, 1.92, 2.63),
    (3, "ils"): (180, 1.30, 0.35, 0.78, 1.09, 1.29, 1.49),
}
TABLE_5_5_1 = {
    (1, "ml"): (99, -0.98, 3.78, 3.78, -2.63, -0.75, 0.99),
    (1, "ils"): (118, -0.38, 1.09, 1.25, -1.10, -0.50, 0.36),
    (2, "ml"): (105, -0.34, 2.39, 2.48, -2.42, -0.49, -0.89),
    (2, "ils"): (114, -0.19, 0.56, 0.99, -0.65, -0.30, 0.21),
    (3, "ml"): (167, -1.03, 1.46, 1.46, -1.81, -1.01, -0.15),
    (3, "ils"): (180, -0.46, 0.55, 0.78, 0.77, 0.48, 0.16),
}
# By table, parameter and combination, then by the number censored: samples, mean and sd for ML and for ILS.
BY_CENSORED = {
    ("5.4.1", "beta0", 1): {
        0: ((8, 0.80, 0.37), (10, 0.73, 0.25)),
        1: ((26, 1.03, 0.57), (33, 0.86, 0.44)),
        2: ((38, 2.29, 1.28), (46, 1.43, 0.50)),
        3: ((27, 4.91, 3.64), (29, 1.84, 0.74)),
    },
    ("5.4.2", "beta0", 2): {
        1: ((10, 0.52, 0.36), (10, 0.40, 0.21)),
        2: ((25, 0.81, 0.52), (29, 0.61, 0.23)),
        3: ((70, 1.92, 1.48), (75, 0.75, 0.30)),
    },
    ("5.4.3", "beta0", 3): {
        4: ((10, 1.05, 0.33), (10, 0.93, 0.28)),
        5: ((15, 1.53, 0.42), (15, 1.12, 0.22)),
        6: ((28, 1.55, 0.90), (30, 1.08, 1.22)),
        7: ((30, 1.89, 0.66), (30, 1.26, 0.29)),
        8: ((33, 2.19, 0.77), (38, 1.38, 0.29)),
        9: ((19, 2.26, 0.93), (20, 1.32, 0.26)),
        10: ((17, 3.03, 1.02), (18, 1.56, 0.27)),
        11: ((5, 3.56, 1.17), (7, 1.69, 0.22)),
    },
    ("5.5.2", "beta1", 1): {
        0: ((8, -0.52, 0.51), (10, -0.39, 0.48)),
        1: ((26, -0.17, 1.01), (33, -0.17, 0.81)),
        2: ((38, -0.92, 2.46), (46, -0.55, 1.08)),
        3: ((27, -1.98, 6.51), (29, -0.37, 1.48)),
    },
}
_LOST_SIGNS = "The row has lost its minus signs: as printed, its quartiles fall."
# Each correction follows from the paper's own neighbouring figures.
CORRECTIONS = {
    "2: ML beta1 q3": (0.89, "The minus sign is spurious: it puts the upper quartile below the median."),
    "3: ILS beta1 q1": (-0.77, _LOST_SIGNS),
    "3: ILS beta1 median": (-0.48, _LOST_SIGNS),
    "3: ILS beta1 q3": (-0.16, _LOST_SIGNS),
    "6 censored: ILS beta0 sd": (0.22, "Values printed as lying from 0.72 to 1.53 cannot have an sd of 1.22."),
}
