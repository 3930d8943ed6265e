"""The works that the paragraph may cite, by the name under which it does."""

SOURCES = {
    "Amjad et al. 1997": "Amjad AM, Halliday DM, Rosenberg JR, Conway BA (1997). J Neurosci Methods 73:69-79.",
    "Bates et al. 2015": "Bates D, Mächler M, Bolker B, Walker S (2015). J Stat Softw 67(1):1-48.",
    "Bonato et al. 1998": "Bonato P, D'Alessio T, Knaflitz M (1998). IEEE Trans Biomed Eng 45:287-299.",
    "Cappellini et al. 2010": (
        "Cappellini G, Ivanenko YP, Dominici N, Poppele RE, Lacquaniti F (2010). J Neurophysiol 104:3064-3073."
    ),
    "Cheung et al. 2005": "Cheung VCK, d'Avella A, Tresch MC, Bizzi E (2005). J Neurosci 25:6419-6434.",
    "Cichocki and Phan 2009": "Cichocki A, Phan AH (2009). IEICE Trans Fundamentals E92-A:708-721.",
    "Delis et al. 2014": "Delis I, Panzeri S, Pozzo T, Berret B (2014). J Neurophysiol 111:675-693.",
    "Deluzio et al. 1997": "Deluzio KJ, Wyss UP, Zee B, Costigan PA, Sorbie C (1997). Hum Mov Sci 16:201-217.",
    "Falconer and Winter 1985": "Falconer K, Winter DA (1985). Electromyogr Clin Neurophysiol 25:135-149.",
    "Halliday et al. 1995": (
        "Halliday DM, Rosenberg JR, Amjad AM, Breeze P, Conway BA, Farmer SF (1995). Prog Biophys Mol Biol 64:237-278."
    ),
    "Hodges and Bui 1996": "Hodges PW, Bui BH (1996). Electroencephalogr Clin Neurophysiol 101:511-519.",
    "Lee and Seung 1999": "Lee DD, Seung HS (1999). Nature 401:788-791.",
    "Lenhoff et al. 1999": (
        "Lenhoff MW, Santner TJ, Otis JC, Peterson MGE, Williams BJ, Backus SI (1999). Gait Posture 9:10-17."
    ),
    "Mallinckrodt et al. 2008": (
        "Mallinckrodt CH, Lane PW, Schnell D, Peng Y, Mancuso JP (2008). Drug Inf J 42:303-319."
    ),
    "O'Connor et al. 2007": "O'Connor CM, Thorpe SK, O'Malley MJ, Vaughan CL (2007). Gait Posture 25:469-474.",
    "Olkin and Pratt 1958": "Olkin I, Pratt JW (1958). Ann Math Stat 29:201-211.",
    "Owen and Perry 2009": "Owen AB, Perry PO (2009). Ann Appl Stat 3:564-594.",
    "Pataky 2010": "Pataky TC (2010). J Biomech 43:1976-1982.",
    "Pustejovsky and Tipton 2018": ("Pustejovsky JE, Tipton E (2018). J Bus Econ Stat 36:672-683."),
    "Rudolph et al. 2000": (
        "Rudolph KS, Axe MJ, Snyder-Mackler L (2000). Knee Surg Sports Traumatol Arthrosc 8:262-269."
    ),
    "Solnik et al. 2010": (
        "Solnik S, Rider P, Steinweg K, DeVita P, Hortobágyi T (2010). Eur J Appl Physiol 110:489-498."
    ),
    "Steele et al. 2015": "Steele KM, Rozumalski A, Schwartz MH (2015). Dev Med Child Neurol 57:1176-1182.",
    "Woody 1967": "Woody CD (1967). Med Biol Eng 5:539-554.",
    "Zeni et al. 2008": "Zeni JA, Richards JG, Higginson JS (2008). Gait Posture 27:710-714.",
}
