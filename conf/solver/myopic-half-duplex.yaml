method: myopic-half-duplex
